"""The migration of stores that release 1.0.0 wrote. Their keys rest on its source text."""
