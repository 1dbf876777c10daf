"""What the policies share that score each device and schedule the highest."""
