"""From a recipe's settings to lmfit `Parameters`, with the rest guessed from the data."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from lmfit import Model, Parameters

from ...arrays import Array
from ...errors import InputError
from ...models.guess import guess_parameters
from ...problem.bands import basis_of, quantity_expressions
from ...problem.constraints import apply_constraints
from ...problem.parameter_map import ParameterMap
from ...problem.parameters import add_derived
from ...selection.constants import CONTRARY_HEIGHT
from ..arithmetic import check_arithmetic

#: By full parameter name: its key in the file, and its setting.
KeyedSettings = dict[str, tuple[str, dict[str, Any]]]


def band_quantities(model: Model) -> dict[str, str]:
    """The expression of every quantity that a band has beside its parameters, by full name."""
    return {
        part.prefix + root: expression
        for part in model.components
        for root, expression in quantity_expressions(part).items()
        if root not in part._func_allargs
    }


def start_parameters(
    model: Model,
    keyed: KeyedSettings,
    x: Array,
    y: Array,
    variables: Collection[str],
    signs: Mapping[str, str | None],
) -> Parameters:
    """`signs` says by prefix which way a band may point; None means as it starts."""
    params, quantities = model.make_params(), band_quantities(model)
    settings = {name: setting for name, (_, setting) in keyed.items()}
    ties = {name: setting["expr"] for name, setting in settings.items() if "expr" in setting}
    names = {*params, *quantities, *settings, *variables}
    for name, tie in ties.items():
        try:
            check_arithmetic(tie, names)
        except InputError as error:
            raise InputError(f"{keyed[name][0]}: {error}") from None

    params = _guessed(model, params, settings, quantities, x, y)
    for name in variables:
        params.add(name, value=0.0, vary=False)
    started = []
    for name, setting in settings.items():
        if name in ties:
            add_derived(params, name, ties[name].strip())
        elif (
            name in quantities and keyed[name][0].startswith("bands.") and setting.get("vary", True)
        ):
            add_derived(params, name, quantities[name])
            params[name].set(min=setting.get("min"), max=setting.get("max"))
            started += [name] * ("value" in setting)
        else:
            if name not in params:
                params.add(name, value=0.0)
            params[name].set(**{"vary": True} | setting)
    strongest = max((params[prefix + "amplitude"].value for prefix in signs), key=abs)
    for prefix, sign in signs.items():
        _keep_sign(params, prefix, sign, settings, strongest)
    # A quantity with a start value varies in place of a parameter of its band.
    apply_constraints(model, params, free=started)
    for name in started:
        if params[name].vary:
            params[name].set(value=settings[name]["value"])
    _check_ties(params, keyed, evaluate=not variables)
    return params


def _keep_sign(
    params: Parameters, prefix: str, sign: str | None, settings: dict[str, Any], strongest: float
) -> None:
    """Bound a band's amplitude at zero, unless the recipe bounds or ties its size itself."""
    sizes = [settings.get(prefix + root, {}) for root in ("amplitude", "height", "area")]
    if sign == "both" or any(own.keys() & {"min", "max", "expr", "vary"} for own in sizes):
        return
    amplitude = params[prefix + "amplitude"]
    # The guess of a faint band may point either way, so it follows the strongest.
    is_clear = abs(amplitude.value) > CONTRARY_HEIGHT * abs(strongest)
    guessed = amplitude.value if is_clear else strongest
    given = next((own["value"] for own in sizes if "value" in own), guessed)
    if sign == "down" or (sign is None and given < 0):
        amplitude.set(value=-abs(amplitude.value), max=0.0)
    else:
        amplitude.set(value=abs(amplitude.value), min=0.0)


def _guessed(
    model: Model,
    params: Parameters,
    settings: dict[str, dict[str, Any]],
    quantities: Collection[str],
    x: Array,
    y: Array,
) -> Parameters:
    """Start values for the parameters that the recipe gives none."""
    own = {n: setting for n, setting in settings.items() if n in params and n not in quantities}
    for name, setting in own.items():
        bounds = {side: setting[side] for side in setting.keys() & {"min", "max"}}
        model.set_param_hint(name, **bounds)
    known = {name: setting["value"] for name, setting in own.items() if "value" in setting}
    for part in model.components:
        # A position says which band is meant, as a center does.
        position = settings.get(part.prefix + "position", {})
        middle = (position.get("min", -np.inf) + position.get("max", np.inf)) / 2
        if np.isfinite(place := position.get("value", middle)) and position:
            known.setdefault(part.prefix + "center", place)

    unknown = [
        name
        for name, parameter in params.items()
        if parameter.vary and name not in known and "expr" not in own.get(name, {})
    ]
    curves = {
        part.prefix + root: curve
        for part in model.components
        for root, curve in (basis_of(part, x) or {}).items()
    }
    if not curves.keys() >= set(unknown):
        return guess_parameters(model, y, x, known=known)
    for name, value in (known | dict.fromkeys(unknown, 0.0)).items():
        params[name].set(value=value)
    if unknown:
        # Only the baseline is open, and it is linear: what the bands leave.
        basis = np.array([np.broadcast_to(curves[name], x.shape) for name in unknown])
        norms = np.maximum(np.linalg.norm(basis, axis=1), np.finfo(float).tiny)
        found = np.linalg.lstsq(basis.T / norms, y - model.eval(params, x=x), rcond=None)[0]
        for name, value in zip(unknown, found / norms, strict=True):
            params[name].set(value=float(value))
    return params


def _check_ties(params: Parameters, keyed: KeyedSettings, evaluate: bool) -> None:
    parameters = ParameterMap(params)
    for name, (key, setting) in keyed.items():
        if "expr" not in setting:
            continue
        try:
            selection = parameters.select([name])
            if evaluate and not np.isfinite(selection.values(parameters.start)[0]):
                raise InputError(f"{setting['expr']!r} is not finite at the start values")
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
