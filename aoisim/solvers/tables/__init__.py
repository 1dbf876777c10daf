"""One device at a time, on a table of its capped states."""
