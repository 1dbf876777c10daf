"""The SimPy engine: processes that pass packets and acknowledgements."""
