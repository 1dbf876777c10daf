"""The two engines, and the loop that drives either through a run."""
