"""Recipes: a model, its start values, bounds and ties, in a short TOML file."""

from .from_fit import recipe_from_model, recipe_from_result
from .parsing import parse_recipe, read_recipe
from .recipe import BandEntry, BaselineTerm, Recipe
from .running import LoadedRecipe, fit_recipe, load_recipe
from .writing import recipe_text, write_recipe

__all__ = [
    "BandEntry",
    "BaselineTerm",
    "LoadedRecipe",
    "Recipe",
    "fit_recipe",
    "load_recipe",
    "parse_recipe",
    "read_recipe",
    "recipe_from_model",
    "recipe_from_result",
    "recipe_text",
    "write_recipe",
]
