"""Which joint parameter each spectrum's parameters are."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any

import numpy as np
from lmfit import Parameters
from lmfit.minimizer import MinimizerResult

from ...arrays import Array, Indices
from ...errors import InputError, advice
from ...problem.bands import add_quantities
from ...problem.expressions import parse, renamed
from ...problem.parameter_map import ParameterMap
from ...problem.parameters import add_like, copy_parameters
from ...problem.pickling import picklable
from ...problem.priors import Priors
from ...problem.problem import Problem
from .members import Member


@dataclass(frozen=True)
class Group:
    """Spectra with one model, axis and set of constraints, which are evaluated together.

    In `params` everything that is not tied is free, so that fixed values and variables can
    differ between spectra; the joint problem holds them. It has the derived quantities too.
    """

    spectra: list[int]
    params: Parameters
    problem: Problem
    #: (spectra, parameters of `problem`): places among the layout's `names`.
    places: Indices


def with_variables(params: Parameters, variables: Mapping[str, Array]) -> Parameters:
    """A copy in which each variable is a fixed parameter, at its first value."""
    params = copy_parameters(params)
    for name, values in variables.items():
        params.add(name, value=float(values[0]), vary=False)
    return params


class Layout:
    """Shared parameters keep their names; spectrum 3's own `center` is ``s3_center``."""

    def __init__(
        self,
        members: list[Member],
        starts: Sequence[Parameters],
        shared: str | Iterable[str],
        variables: Mapping[str, Array],
        share_laws: bool = True,
    ) -> None:
        """With `share_laws`, the parameters of a law are shared without being named."""
        self.members, self.variables, self._share_laws = members, dict(variables), share_laws
        self._arguments = {n for model in {m.model for m in members} for n in model.param_names}
        for name in sorted(self._arguments & self.variables.keys()):
            raise InputError(f"{name} is a parameter of the model; give the variable another name")
        distinct = {id(params): params for params in starts}
        prepared = {key: with_variables(params, variables) for key, params in distinct.items()}
        self.starts = [prepared[id(params)] for params in starts]
        maps = {id(params): ParameterMap(params) for params in prepared.values()}
        self.shared = self._find_shared(shared, list(maps.values()))

        self.stored: dict[str, float] = {}
        self.bounds: dict[str, tuple[float, float]] = {}
        self._join_shared(list(maps.values()))
        for i, params in enumerate(self.starts):
            own = maps[id(params)]
            for name, value in own.stored.items():
                if name not in self.shared:
                    joint = self.joint_name(i, name)
                    if joint in self.shared:
                        raise InputError(
                            f"the shared {joint} has the name of spectrum {i}'s {name}; "
                            "choose another prefix"
                        )
                    self.stored[joint] = self.variables[name][i] if name in variables else value
                    self.bounds[joint] = own.bounds[name]
                    if name in own.free_index:
                        self.free_names.append(joint)
        self.names = list(self.stored)
        self.groups = self._group(maps)

    def __reduce__(self) -> tuple[Any, ...]:
        # The groups hold compiled pieces, and lmfit's models may hold local functions.
        models = {id(member.model): picklable(member.model) for member in self.members}
        members = [replace(member, model=models[id(member.model)]) for member in self.members]
        return Layout, (members, self.starts, self.shared, self.variables)

    def with_members(self, members: list[Member]) -> "Layout":
        return Layout(members, self.starts, self.shared, self.variables)

    def joint_name(self, spectrum: int, name: str) -> str:
        return name if name in self.shared else f"s{spectrum}_{name}"

    def _find_shared(self, patterns: str | Iterable[str], maps: list[ParameterMap]) -> list[str]:
        untied = list(dict.fromkeys(n for m in maps for n in m.stored if n not in self.variables))
        shared = []
        for pattern in [patterns] if isinstance(patterns, str) else patterns:
            matches = [name for name in untied if fnmatchcase(name, pattern)]
            if not matches and any(fnmatchcase(name, pattern) for m in maps for name in m.ties):
                raise InputError(
                    f"{pattern!r} is computed from other parameters: share those instead"
                )
            if not matches:
                hint = advice(pattern, untied, cutoff=0.5)
                raise InputError(f"no parameter matches {pattern!r}{hint}")
            shared += matches
        for parameters in maps if self.variables and self._share_laws else ():
            shared += self._law_coefficients(parameters)
        for name in shared:
            if any(name in parameters.ties for parameters in maps):
                raise InputError(f"{name} is shared, but has an expression in some spectra")
        return [name for name in untied if name in shared]

    def _law_coefficients(self, parameters: ParameterMap) -> list[str]:
        """Added parameters that meet a variable in a tie: they mean nothing unless common."""

        def reach(tie: str) -> list[str]:
            names = [
                n for n in parse(tie)[1] if n in parameters.bounds and n not in self._arguments
            ]
            return names + [n for name in names for n in reach(parameters.ties.get(name, "0"))]

        parameters.needs(parameters.ties)  # Refuses loops.
        laws = [reach(tie) for tie in parameters.ties.values()]
        used = [name for names in laws if self.variables.keys() & names for name in names]
        return [name for name in used if name in parameters.stored and name not in self.variables]

    def _join_shared(self, maps: list[ParameterMap]) -> None:
        self.free_names: list[str] = []
        for name in self.shared:
            users = [parameters for parameters in maps if name in parameters.stored]
            fixed = {p.stored[name] for p in users if name not in p.free_index}
            low = max(p.bounds[name][0] for p in users)
            high = min(p.bounds[name][1] for p in users)
            if len(fixed) > 1 or low >= high:
                raise InputError(f"{name} is shared, but its fixed values or bounds conflict")
            middle = sorted(p.stored[name] for p in users)[len(users) // 2]
            self.stored[name] = min(fixed) if fixed else min(max(middle, low), high)
            self.bounds[name] = (low, high)
            if not fixed:
                self.free_names.append(name)

    def _group(self, maps: dict[int, ParameterMap]) -> list[Group]:
        structures = {
            key: (
                tuple(m.stored),
                tuple((name, tie, m.bounds[name]) for name, tie in m.ties.items()),
            )
            for key, m in maps.items()
        }
        alike: dict[tuple[Any, ...], list[int]] = {}
        for i, (member, params) in enumerate(zip(self.members, self.starts, strict=True)):
            # A co-fit's weights are inside its operator.
            operator = member.cofit and (
                member.cofit.inside.tobytes(),
                None if member.weights is None else member.weights.tobytes(),
            )
            key = (
                id(member.model),
                member.x.tobytes(),
                operator,
                structures[id(params)],
                *member.priors,
            )
            alike.setdefault(key, []).append(i)

        index = {name: place for place, name in enumerate(self.names)}
        groups = []
        for spectra in alike.values():
            member, start = self.members[spectra[0]], self.starts[spectra[0]]
            # The spectrum's own parameters come first, as the block solver needs them.
            params = copy_parameters(start, sorted(start, key=lambda name: name in self.shared))
            for parameter in params.values():
                if not parameter.expr:
                    parameter.vary = True
            problem = replace(member, weights=None).problem(params)
            add_quantities(member.model, params)
            member.model.post_fit(MinimizerResult(params=params, notes=[]))
            names = problem.parameters.free_names
            places = [[index[self.joint_name(i, name)] for name in names] for i in spectra]
            groups.append(Group(spectra, params, problem, np.array(places, dtype=np.intp)))
        return groups

    def priors_of(self, spectrum: int) -> Priors:
        """A spectrum's priors. One on a shared value is divided among all, to count once."""
        own = self.members[spectrum].priors
        pairs = {
            name: (mean, sd * self._users.get(name, 1) ** 0.5) for name, (mean, sd) in own.items()
        }
        return own.like(pairs).weighed(own.scales)

    @cached_property
    def _users(self) -> Counter[str]:
        """How many spectra have each prior that rests on shared or fixed parameters alone."""
        users: Counter[str] = Counter()
        for group in self.groups:
            names = group.problem.priors
            whole, own = ParameterMap(group.params), ParameterMap(self.starts[group.spectra[0]])
            for name in names:
                needs = whole.needs([name])
                if needs and all(n in self.shared for n in needs if n in own.free_index):
                    users[name] += len(group.spectra)
        return users

    def parameters(self) -> ParameterMap:
        return ParameterMap.untied(self.bounds, self.stored, self.free_names)

    def ordered_names(self, group: Group) -> list[str]:
        """The group's parameters in the user's order, then the quantities that a fit adds."""
        return list(dict.fromkeys([*self.starts[group.spectra[0]], *group.params]))

    def joint_params(self, parameters: ParameterMap, derived: bool) -> Parameters:
        """lmfit's view of the series, with the values and bounds of `parameters`.

        Without `derived`, only the constraints that the models need are there: lmfit's own
        solvers evaluate each one at every step.
        """
        joint = copy_parameters(self.starts[0], [])
        sources: dict[int, dict[str, Any]] = {}
        for group in self.groups:
            source = {name: group.params[name] for name in self.ordered_names(group)}
            needed = group.problem.parameters.needs(group.problem.terms.names)
            kept = {n: p for n, p in source.items() if derived or not p.expr or n in needed}
            sources |= dict.fromkeys(group.spectra, kept)
        entries = [(i, name) for i in range(len(self.members)) for name in sources[i]]
        names = [
            {name: self.joint_name(i, name) for name in sources[i]} for i in range(len(sources))
        ]
        for i, name in sorted(entries, key=lambda entry: entry[1] not in self.shared):
            parameter, full = sources[i][name], names[i][name]
            if parameter.expr:
                add_like(joint, full, parameter, expr=renamed(parameter.expr, names[i]))
            elif full not in joint:
                value, (low, high) = parameters.stored[full], parameters.bounds[full]
                vary = full in parameters.free_index
                add_like(
                    joint,
                    full,
                    parameter,
                    value=value,
                    init_value=value,
                    vary=vary,
                    min=low,
                    max=high,
                )
        return joint

    def fits(self, parameters: ParameterMap) -> bool:
        """Whether joint parameters still have this layout's constraints, and no others on it."""
        if any(name not in parameters.stored for name in self.names):
            return False
        for group in self.groups:
            own = group.problem.parameters
            needed = [name for name in own.needs(group.problem.terms.names) if name in own.ties]
            for i in group.spectra if needed else ():
                names = {name: self.joint_name(i, name) for name in own.names}
                if any(
                    parameters.ties.get(names[n]) != renamed(own.ties[n], names) for n in needed
                ):
                    return False
        return True
