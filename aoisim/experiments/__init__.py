"""Replicated runs, comparisons, sweeps and the Gymnasium environment."""
