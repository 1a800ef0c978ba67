"""The Two-Phase method: transitional Markov chain Monte Carlo for constrained design."""
