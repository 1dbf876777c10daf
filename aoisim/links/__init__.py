"""How a link loses packets: independently, in bursts, or by replaying a record."""
