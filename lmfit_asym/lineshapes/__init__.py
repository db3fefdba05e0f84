"""Formulas, partial derivatives and band quantities on plain arrays."""
