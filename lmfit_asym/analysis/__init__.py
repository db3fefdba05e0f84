"""Automatic models, shape comparison and amide I analysis."""
