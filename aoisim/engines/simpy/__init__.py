"""The SimPy engine: a file a part, which pass packets and acknowledgements."""
