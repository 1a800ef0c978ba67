"""Checks of structopt against published and independently computed values."""
