"""Errors, limits, files, progress and compilation: nothing here knows about ages."""
