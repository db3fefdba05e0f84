"""Least squares and random search on plain arrays."""
