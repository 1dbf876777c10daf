"""Decoding text, tables and numbers, and writing files whole. Nothing here knows about ages."""
