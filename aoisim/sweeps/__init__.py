"""Grids of scenarios, policies and replications, stored as they end."""
