"""Asymmetric infrared and Raman band fitting for lmfit."""
