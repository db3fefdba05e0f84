"""Recipes: a model, its start values, bounds and ties, in a short TOML file."""

from .parsing import read_recipe
from .recipe import BandEntry, Recipe, recipe_from_fit
from .writing import write_recipe

__all__ = ["BandEntry", "Recipe", "read_recipe", "recipe_from_fit", "write_recipe"]
