"""A network as users describe it, and as solvers and engines count it out."""
