"""Stochastic efficient global optimisation."""
