"""Metrics, confidence intervals, traces and their files."""
