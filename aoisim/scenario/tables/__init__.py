"""Fleet tables, which have a row for each device."""
