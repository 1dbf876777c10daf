"""The network as a Gymnasium environment, and trained agents as policies."""
