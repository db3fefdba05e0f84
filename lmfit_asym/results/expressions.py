"""A user's expression of a fit's quantities, with its errors, for many spectra at once."""

import ast
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from lmfit import Parameters

from ..arrays import Array, Mask
from ..errors import InputError, advice
from ..problem.bands import add_quantities
from ..problem.expressions import parse
from ..problem.parameter_map import ParameterMap
from ..problem.parameters import add_free, copy_parameters, with_free
from ..problem.propagation import standard_errors
from .estimates import CLEAR_OF_ZERO, Estimates

# The bands of so many spectra are measured at a time, which stays in the processor's cache.
_BLOCK = 4096


class Evaluated(NamedTuple):
    """The value of an expression in each spectrum, with its random and systematic errors."""

    values: Array
    stderr: Array
    syserr: Array
    #: (spectra, causes): the part of `stderr` that comes from parameters which the spectra share.
    common: Array
    #: Where it divides by something that may be zero, and so has no value.
    is_open: Mask
    #: The parameters and quantities that it uses, also through ties.
    names: list[str]


def evaluated(fits: Estimates, text: str, known: Mapping[str, Array]) -> Evaluated:
    """`known` has further names, such as the variables of a series, which have no error."""
    params = copy_parameters(fits.params)
    add_quantities(fits.model, params, exact=True)
    names = [name for name in parse(text)[1] if name in params or name in known]
    for name in (n for n in parse(text)[1] if n not in names and n not in params._asteval.symtable):
        hint = advice(name, [*params, *known], cutoff=0.5)
        raise InputError(f"the fit has no quantity {name!r} to calculate with{hint}")
    for name in (name for name in known if name not in params):
        add_free(params, name, 0.0, -np.inf, np.inf)
    whole = ParameterMap(params)
    behind = whole.needs(names)
    roots = [name for name in behind if name in whole.stored]
    table = {**known, **fits.values}
    with np.errstate(all="ignore"):
        inner = ParameterMap(with_free(params, roots))
        theta, selection = _stacked(table, inner.free_names, len(fits)), inner.select(names)
        blocks = [selection.linearize(theta[i : i + _BLOCK]) for i in range(0, len(fits), _BLOCK)]
        named, partials = (np.concatenate(own) for own in zip(*blocks, strict=True))
        roots = inner.free_names

        def among(spread: Array, errors: Mapping[str, Array], others: float) -> Array:
            """The covariance of `names`, scaled to the errors that the band table states."""
            matrix = partials @ spread @ partials.swapaxes(1, 2)
            own = np.sqrt(np.einsum("sii->si", matrix))
            wanted = np.array([errors.get(n, own[:, k] * others) for k, n in enumerate(names)]).T
            scales = np.where(own == 0, 1.0, wanted.reshape(own.shape) / own)
            return np.asarray(matrix * scales[:, :, None] * scales[:, None])

        covariance = among(fits.covariance(roots), fits.stderr, 1.0)
        named[np.isnan(_stacked(table, names, len(fits), 0.0))] = np.nan
        outer = Parameters()
        for name in names:
            add_free(outer, name, 0.0, -np.inf, np.inf)
        entries = [text, *_divisors(text)]
        values, gradients = ParameterMap(outer).select(entries).linearize(named)
        errors = standard_errors(gradients, covariance)
        is_open = (np.abs(values) <= CLEAR_OF_ZERO * np.nan_to_num(errors))[:, 1:].any(axis=1)
        syserr, stated = np.full(len(fits), np.nan), fits.syserr()
        if stated:
            # Of many spectra, only the band table's own quantities have one.
            shifts = among(fits.systematic(roots), stated, 1.0 if len(fits) == 1 else np.nan)
            syserr = standard_errors(gradients[:, :1], shifts)[:, 0]
        common = (gradients[:, :1] @ partials @ fits.common(roots))[:, 0]
    empty = is_open | ~np.isfinite(values[:, 0])
    numbers = (np.where(empty, np.nan, own) for own in (values[:, 0], errors[:, 0], syserr))
    return Evaluated(
        next(numbers), next(numbers), next(numbers), common, np.asarray(is_open), behind
    )


def _stacked(
    table: Mapping[str, Array], names: list[str], count: int, fill: float = np.nan
) -> Array:
    columns = [np.broadcast_to(table.get(name, fill), count) for name in names]
    return np.reshape(columns, (len(names), count)).T


def _divisors(text: str) -> list[str]:
    return [
        ast.unparse(node.right)
        for node in ast.walk(parse(text)[0])
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div)
    ]
