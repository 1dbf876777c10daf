"""Other processes and machines, and sending users' code to them."""
