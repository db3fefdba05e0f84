"""Derivative filters, noise level and peak finding on plain arrays."""
