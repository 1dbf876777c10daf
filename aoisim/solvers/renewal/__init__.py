"""One device at a time, as a renewal process with no table."""
