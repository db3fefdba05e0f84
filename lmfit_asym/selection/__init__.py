"""Chooses the bands and the background of a spectrum, by minimising one objective."""
