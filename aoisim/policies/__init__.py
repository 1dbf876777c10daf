"""The policy interface, the registry, and one file for each built-in policy."""
