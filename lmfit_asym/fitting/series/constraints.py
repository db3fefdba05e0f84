"""What the spectra of a series share, and what follows a line; band quantities too."""

from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase

import numpy as np
from lmfit import Model, Parameters

from ...arrays import Array
from ...errors import InputError, advice
from ...problem.bands import add_quantities
from ...problem.constraints import apply_constraints, constrainable_names
from ...problem.expressions import renamed
from ...problem.parameter_map import ParameterMap
from ...problem.parameters import add_derived
from .layout import Layout, with_variables
from .members import Member


def constrained_layout(
    members: list[Member],
    starts: Sequence[Parameters],
    shared: Sequence[str],
    variables: Mapping[str, Array],
    linear: Sequence[str] = (),
) -> Layout:
    """The layout in which constraints on quantities hold, and shared ones are parameters."""
    models = list(dict.fromkeys(member.model for member in members))
    if linear:
        names = [name for pattern in linear for name in _names_for(pattern, models, starts[0])]
        starts = _on_lines(members, starts, list(dict.fromkeys(names)), variables)
    shared = [one for pattern in shared for one in _with_prefixes(pattern, models, starts)]
    keys = [(id(member.model), id(own)) for member, own in zip(members, starts, strict=True)]
    distinct = dict(zip(keys, zip(members, starts, strict=True), strict=True))
    untied = {name for _, own in distinct.values() for name in own if not own[name].expr}
    # "b1_*" means the band's parameters; only a pattern that finds none can mean a quantity.
    for_quantities = [p for p in shared if not any(fnmatchcase(name, p) for name in untied)]
    constrained = {}
    for key, (member, own) in distinct.items():
        params = constrained[key] = with_variables(own, variables)
        free = [n for n in constrainable_names(member.model) if _matches(n, for_quantities)]
        apply_constraints(member.model, params, free)
        for name, quantity in ParameterMap(params).stand_ins.items():
            if _matches(name, shared) and not _matches(quantity, shared):
                raise InputError(
                    f"{name} follows from the constrained {quantity}: share that instead"
                )
    return Layout(members, [constrained[key] for key in keys], shared, variables)


def _with_prefixes(pattern: str, models: list[Model], starts: Sequence[Parameters]) -> list[str]:
    """A pattern that matches nothing as it stands means that parameter of every part."""
    quantities = {name for model in models for name in constrainable_names(model)}
    params = {
        name: p for own in {id(own): own for own in starts}.values() for name, p in own.items()
    }
    if any(fnmatchcase(name, pattern) for name in quantities | params.keys()):
        return [pattern]
    # What follows a line, or is tied, has nothing of its own to share.
    free = quantities | {name for name, parameter in params.items() if not parameter.expr}
    free = {name for name in free if f"{name}_at_zero" not in params}
    prefixes = dict.fromkeys(part.prefix for model in models for part in model.components)
    found = [p + pattern for p in prefixes if any(fnmatchcase(name, p + pattern) for name in free)]
    return found or [pattern]


def _names_for(pattern: str, models: list[Model], params: Parameters) -> list[str]:
    """The free parameters that `pattern` matches, with or without a prefix; or else quantities."""
    prefixes = ["", *(part.prefix for model in models for part in model.components)]
    free = [
        name
        for model in models
        for name in model.param_names
        if name not in params or not params[name].expr
    ]
    for names in (free, [name for model in models for name in constrainable_names(model)]):
        if found := [n for n in names if any(fnmatchcase(n, p + pattern) for p in prefixes)]:
            return found
    raise InputError(f"no parameter matches {pattern!r}{advice(pattern, free, cutoff=0.5)}")


def _on_lines(
    members: list[Member],
    starts: Sequence[Parameters],
    names: list[str],
    variables: Mapping[str, Array],
) -> list[Parameters]:
    """The `starts` with each of `names` tied to a line in the first variable."""
    if not variables:
        raise InputError("a linear parameter needs a variable: give --variable, or variables=")
    variable, values = next(iter(variables.items()))
    copies = {id(own): with_variables(own, variables) for own in starts}
    each = [copies[id(own)] for own in starts]
    distinct = {id(own): (member.model, own) for member, own in zip(members, each, strict=True)}
    for model, own in distinct.values():
        add_quantities(model, own)
        own.update_constraints()
    for name in names:
        course = np.array(
            [(at, own[name].value) for at, own in zip(values, each, strict=True) if name in own]
        )
        moves = np.ptp(course, axis=0).all()
        rate, at_zero = (
            np.polyfit(course[:, 0], course[:, 1], 1) if moves else (0.0, course[:, 1].mean())
        )
        for _, own in distinct.values():
            if name in own:
                own.add(f"{name}_at_zero", value=at_zero)
                own.add(f"{name}_per_{variable}", value=rate)
                add_derived(own, name, f"{name}_at_zero + {name}_per_{variable} * {variable}")
    return each


def _matches(name: str, patterns: Sequence[str]) -> bool:
    return any(fnmatchcase(name, pattern) for pattern in patterns)


def refuse_new_constraints(layout: Layout, joint: ParameterMap) -> None:
    """One put on a joint quantity, such as ``s3_fwhm``, would only change what is reported."""
    for group in layout.groups:
        own = ParameterMap(group.params)
        derived = [
            name
            for name in constrainable_names(layout.members[group.spectra[0]].model)
            if name in own.ties
        ]
        for i in group.spectra:
            present = [name for name in derived if layout.joint_name(i, name) in joint.bounds]
            names = {name: layout.joint_name(i, name) for name in own.names} if present else {}
            for name in present:
                now = (joint.ties.get(names[name]), joint.bounds[names[name]])
                if now != (renamed(own.ties[name], names), own.bounds[name]):
                    raise InputError(
                        f"{names[name]} cannot be constrained among the joint parameters: "
                        f"constrain {name} in the params of fit_series, which takes one for each"
                    )
