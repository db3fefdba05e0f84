"""Describes the public interface. Run it on a release to record what that release promises.

python tests/released/interface.py > tests/released/VERSION.json
"""

import argparse
import inspect
import json
import warnings
from functools import cache
from importlib import import_module

import numpy as np
from lmfit.models import LinearModel

import lmfit_asym as la

COMMANDS = ("fit", "compare", "amide", "series", "map", "demo")
# Without an underscore because other modules use them, but never documented.
INTERNAL = {
    *("adopt", "as_fitted", "correct", "covariance", "failure", "fitted_values", "layout"),
    *("make_problem", "minimise", "objective", "of", "points", "problem", "run_from"),
    *("shared_lines", "theta", "trend_names", "warn"),
    *("given_syserr", "joint", "left_out_of", "replace_errors", "syserr"),
    *("law", "laws", "quantity", "sources", "test_laws"),
}


def _is_public(name):
    return not name.startswith("_") and name not in INTERNAL


def arguments(function):
    """Each argument as its name, kind and default."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def signatures():
    found = {}
    for name in la.__all__:
        public = getattr(la, name)
        if not callable(public) or (inspect.isclass(public) and issubclass(public, Exception)):
            found[name] = []
            continue
        found[name] = arguments(public)
        if inspect.isclass(public):
            found |= _methods(name, public)
    for name, result in results().items():
        found |= _methods(f"{name}()", type(result))
    return found


def _methods(label, kind):
    return {
        f"{label}.{name}": arguments(method)
        for name, method in inspect.getmembers(kind, inspect.isroutine)
        if _is_public(name) and str(getattr(method, "__module__", "")).startswith("lmfit_asym")
    }


def flags():
    """For each command, its flags with the number of values that each takes."""
    found = {}
    for command in COMMANDS:
        parser = argparse.ArgumentParser()
        import_module(f"lmfit_asym.cli.{command}").add_options(parser)
        found[command] = {
            flag: action.nargs for action in parser._actions for flag in action.option_strings
        }
    return found


@cache
def results():
    """A result of each function that has its own kind."""
    x = np.arange(1560.0, 1760.0)
    model = la.KorepanovModel() + LinearModel()
    y = model.eval(x=x, amplitude=20, center=1650, sigma=15, slope=0, intercept=0.1)
    y = y + np.random.default_rng(0).normal(0, 1e-3, (2, x.size))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = la.fit(model, y[0], x=x)
        return {
            "fit": fit,
            "cofit": la.cofit(model, y[0], x=x),
            "fit_series": la.fit_series(model, y, x=x, shared="sigma"),
            "fit_map": la.fit_map(model, y, x=x, engine="numpy"),
            "confidence_intervals": la.confidence_intervals(fit, "fwhm"),
            "check_uniqueness": la.check_uniqueness(fit, seed=0),
            "compare_shapes": la.compare_shapes(y[0], x=x),
            "scan_cofit_weight": la.scan_cofit_weight(model, y[0], x=x),
            "analyze_amide": la.analyze_amide(y[0], x=x),
            "random_search": la.random_search(lambda p: (p[0] - 1) ** 2, [0.0], seed=0),
        }


def attributes():
    return {
        name: [word for word in dir(result) if _is_public(word)]
        for name, result in results().items()
    }


if __name__ == "__main__":
    record = {"signatures": signatures(), "flags": flags(), "attributes": attributes()}
    sections = (
        f'"{title}": {{\n'
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(entry)}" for key, entry in section.items())
        + "\n}"
        for title, section in record.items()
    )
    print("{\n" + ",\n".join(sections) + "\n}")
