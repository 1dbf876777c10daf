"""The numba engine for long runs."""
