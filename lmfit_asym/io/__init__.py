"""Readers, recipes and saved results."""
