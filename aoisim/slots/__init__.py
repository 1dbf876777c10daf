"""The compiled slot loop, on which the compiled engine runs and policies are tuned."""
