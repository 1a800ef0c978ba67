"""Ground motions in time: recorded and simulated."""
