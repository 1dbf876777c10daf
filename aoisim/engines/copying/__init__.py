"""Copies of users' policies and parts, such that one run leaves no mark on the next."""
