"""One file a policy. A file is found by its name, and holds its class as POLICY."""
