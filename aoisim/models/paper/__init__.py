"""The paper's device: its state, its transition law, and the states that a run reaches."""
