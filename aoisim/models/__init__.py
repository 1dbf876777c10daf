"""What one device does in a slot, what that costs, and the table that solvers read."""
