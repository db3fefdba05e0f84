"""Makes a fixed, bounded or tied fwhm, height, area or position constrain the fit.

This is a change of variables, written in lmfit's own expressions. The quantity becomes a
parameter in its own right, and one of the band's parameters is solved for: `amplitude` for a
height or an area, `center` for a position, `sigma` for a width. So every solver holds the
constraint exactly, and error bars follow by the chain rule.
"""

from collections.abc import Collection

from lmfit import Model, Parameters

from ..lineshapes.inversion import BREADTH
from ..lineshapes.shape import shape_named
from .band_parameters import CONSTRAINABLE, SIZES, BandParameters
from .bands import derived_expression, has_parameters, measured_shape, refresh_quantities
from .change_of_variables import WIDTH_SHARE, ChangeOfVariables
from .expressions import inverse_of, parse
from .parameter_map import ParameterMap
from .parameters import copy_parameters, remove, set_expression, store_values

__all__ = ["CONSTRAINABLE", "apply_constraints", "without_constraints"]


def apply_constraints(model: Model, params: Parameters, free: Collection[str] = ()) -> None:
    """Rewrite `params`, a copy of the user's, so that its constraints on quantities hold.

    Doing so again changes nothing. Quantities named in `free` become free parameters even
    if they have no bounds.
    """
    # An earlier change is undone, as the user may since have changed shape or constraints.
    for name in [name for name, p in params.items() if inverse_of(p.expr)]:
        set_expression(params, name, None)
    refresh_quantities(model, params)
    bands, named = _bands(model, params), _named(params)
    for band in bands:
        band.add_missing({*named, *free} if free else named)
    constrained = [(band, found) for band in bands if (found := band.constraints(free))]
    if constrained:
        for band in bands:
            band.derive_named(named)
        start = _values(params)
        changes = [ChangeOfVariables(band, found, start) for band, found in constrained]
        start = _values(params)
        for change in changes:
            change.check(start)
        start = _values(params)
        store_values(params, start, start.values())
    for name in {band.prefix + WIDTH_SHARE for band in bands} & params.keys() - _named(params):
        remove(params, name)


def _bands(model: Model, params: Parameters) -> list[BandParameters]:
    components = model.components
    arguments = {part.prefix + root for part in components for root in part._func_allargs}
    return [
        BandParameters(shape, part.prefix, params, arguments)
        for part in components
        if (shape := measured_shape(part)) and has_parameters(shape, part.prefix, params)
    ]


def _named(params: Parameters) -> set[str]:
    return {word for p in params.values() if p.expr for word in parse(p.expr)[1]}


def _values(params: Parameters) -> dict[str, float]:
    parameters = ParameterMap(params)
    values = parameters.select(parameters.names).values(parameters.start)
    return dict(zip(parameters.names, values.tolist(), strict=True))


def without_constraints(params: Parameters) -> Parameters:
    """A copy as a user would write it: the change of variables is undone, the constraints stay."""
    plain = copy_parameters(params)
    for name, parameter in params.items():
        if call := inverse_of(parameter.expr):
            shape, prefix = shape_named(call.shape), name.removesuffix(call.unknowns[0])
            set_expression(plain, name, None)
            remove(plain, prefix + WIDTH_SHARE)
            for root in SIZES if call.quantity == BREADTH else (call.quantity,):
                if plain[prefix + root].vary:
                    set_expression(plain, prefix + root, derived_expression(shape, root, prefix))
    return plain


def constrainable_names(model: Model) -> list[str]:
    return [
        part.prefix + root
        for part in model.components
        if (shape := measured_shape(part))
        for root in CONSTRAINABLE
        if root in shape.quantities
    ]
