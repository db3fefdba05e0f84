"""The problem object of a series (Griffiths, Nerukh and Eremenko, eq. 14)."""

from collections.abc import Callable, Collection, Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from lmfit import Parameters

from ...arrays import Array, Indices, Mask
from ...errors import InputError
from ...noise import NoiseModel, Residual
from ...problem.inputs import require_band
from ...problem.parameter_map import ParameterMap
from ...problem.parameters import add_like, copy_parameters
from ...problem.priors import Priors, Strengths
from ...problem.problem import Problem
from ...problem.protocol import Solvable, Watcher
from ...results.error_bars import residual_of, weighed_priors
from ...solvers.block_covariance import BlockCovariance, Blocks
from ...solvers.blocks import BlockBatch, block_least_squares
from ...solvers.least_squares import DEFAULT_FTOL, Penalty, Solution
from ...solvers.variable_projection import VariableProjection
from .chunks import Chunk, Residuals, chunks_of
from .layout import Layout
from .noise import estimate_noise


class SeriesProblem:
    """Offers what `Problem` does to solvers and intervals, without ever a dense Jacobian.

    The residual, the curve and the data are those of all spectra, one after another.
    """

    def __init__(self, layout: Layout, parameters: ParameterMap) -> None:
        self.layout, self.parameters = layout, parameters
        self.arguments = parameters.select(layout.names)
        unused = set(parameters.free_names).difference(layout.names)
        if unused:
            raise InputError(f"no model of the series uses the free parameter {min(unused)}")
        #: For each of the layout's names its place in `theta`, or -1 if it is fixed.
        self.free_place = np.full(len(layout.names), -1)
        self.free_place[self.arguments.rows] = self.arguments.columns
        self._where = self.arguments.rows[np.argsort(self.arguments.columns)]
        self.data = np.concatenate([member.data for member in layout.members])
        self.edges = np.cumsum([0] + [member.x.size for member in layout.members])
        self.ndata = sum(member.ndata for member in layout.members)
        self._latest: tuple[Array, list[Array]] = (np.empty((0, 0)), [])
        self._chunks = [chunk for group in layout.groups for chunk in chunks_of(layout, group)]

    def _rows(self, data: Array, spectra: list[int]) -> Array:
        return np.array([data[self.edges[i] : self.edges[i + 1]] for i in spectra])

    def with_data(self, data: Array) -> "SeriesProblem":
        other = copy(self)
        other.data = data
        other._chunks = [replace(c, data=self._rows(data, c.spectra)) for c in self._chunks]
        other.__dict__.pop("parts", None)
        return other

    def require_band(self) -> None:
        """A spectrum may be empty, as when a band has gone; all of them may not."""
        members = self.layout.members
        if any(group.problem.terms.bands for group in self.layout.groups):
            widest = max(members, key=lambda member: np.ptp(member.data))
            require_band(widest.x, widest.data)

    def _joined(self, pieces: list[Array]) -> Array:
        """From one (..., spectra, points) array for each chunk to (..., all points)."""
        rows = {
            i: piece[..., row, :]
            for chunk, piece in zip(self._chunks, pieces, strict=True)
            for row, i in enumerate(chunk.spectra)
        }
        return np.concatenate([rows[i] for i in range(len(rows))], axis=-1)

    def _curves(self, theta: Array) -> list[Array]:
        # Statistics, errors and notes all ask for those at the minimum.
        if not np.array_equal(theta, self._latest[0]):
            values = self.arguments.values(theta)
            curves = [chunk.problem.curve(values[..., chunk.places]) for chunk in self._chunks]
            self._latest = (theta.copy(), curves)
        return self._latest[1]

    def curve(self, theta: Array) -> Array:
        return self._joined(self._curves(theta))

    def data_residual(self, theta: Array) -> Array:
        pairs = zip(self._chunks, self._curves(theta), strict=True)
        return self._joined([chunk.residual(curves) for chunk, curves in pairs])

    def residual(self, theta: Array) -> Array:
        pairs, values = (
            zip(self._chunks, self._curves(theta), strict=True),
            self.arguments.values(theta),
        )
        return self._joined(
            [c.with_penalties(c.residual(curves), values[..., c.places]) for c, curves in pairs]
        )

    def residual_at(self, params: Parameters) -> Array:
        pieces = []
        for chunk in self._chunks:
            terms, joint_name = chunk.problem.terms, self.layout.joint_name
            values = [[params[joint_name(i, n)].value for n in terms.names] for i in chunk.spectra]
            residual = chunk.residual(terms.evaluate(np.array(values, dtype=np.float64))[0])
            names = self.layout.names
            thetas = np.array(
                [[params[names[place]].value for place in row] for row in chunk.places]
            )
            pieces.append(chunk.with_penalties(residual, thetas))
        return self._joined(pieces)

    def residuals(self, theta: Array) -> Iterator[Residuals]:
        values = self.arguments.values(theta)
        for chunk, curves in zip(self._chunks, self._curves(theta), strict=True):
            member = self.layout.members[chunk.spectra[0]]
            inside = np.arange(member.x.size)[member.inside]
            inside = inside[np.argsort(member.x[inside], kind="stable")]
            weights = None if chunk.weights is None else chunk.weights[:, inside]
            left = (chunk.data - curves)[:, inside]
            if member.cofit:
                # A co-fit's spectrum half also holds the error of the fit.
                for row, places in enumerate(chunk.places):
                    movable = self.free_place[places] >= 0
                    movable[chunk.own :] = False
                    own = chunk.problem.with_data(chunk.data[row])
                    left[row] = own.noise(values[places], movable)
                if member.weights is not None:
                    weights = np.broadcast_to(member.weights[inside], left.shape)
                    left /= weights
            yield Residuals(chunk.spectra, member.x[inside], left, curves[:, inside], weights)

    def samples(self, theta: Array, spectra: Collection[int]) -> Iterator[Residual]:
        """What the noise model needs of these spectra."""
        values = self.arguments.values(theta)
        for chunk in self._chunks:
            for i, places, data in zip(chunk.spectra, chunk.places, chunk.data, strict=True):
                if i in spectra:
                    found = residual_of(chunk.problem.with_data(data), values[places])
                    assert found.partials is not None
                    fixed = np.flatnonzero(self.free_place[places] < 0)
                    partials = np.delete(found.partials[:, :], fixed, axis=0)
                    yield found._replace(weights=self.layout.members[i].weights, partials=partials)

    def weighed_priors(self, theta: Array, noises: Sequence[NoiseModel]) -> list[Priors]:
        """Each spectrum's priors, against its noise."""
        values, members, found = self.arguments.values(theta), self.layout.members, {}
        for chunk in self._chunks:
            for row, i in enumerate(chunk.spectra):
                problem = chunk.of_spectrum(row, members[i].weights)
                problem.priors = members[i].priors
                found[i] = weighed_priors(problem, values[chunk.places[row]], noises[i])
        return [found[i] for i in range(len(members))]

    def noises(self, theta: Array) -> list[Array]:
        """`Problem.noise` for each spectrum."""
        found = {}
        for spectra, _, residuals, _, weights in self.residuals(theta):
            for row, (i, left) in enumerate(zip(spectra, residuals, strict=True)):
                found[i] = left if weights is None else (left * weights[row])[weights[row] != 0]
        return [found[i] for i in range(len(found))]

    def noise(self, theta: Array) -> Array:
        return np.concatenate(self.noises(theta))

    def spent_freedom(self) -> int:
        """The free parameters, and the two of each dynamic baseline."""
        lines = sum(2 * member.cofit.dynamic for member in self.layout.members if member.cofit)
        return self.parameters.start.size + lines

    def noise_variance(self, theta: Array) -> float:
        noise = self.noise(theta)
        return float(noise @ noise) / max(self.ndata - self.spent_freedom(), 1)

    def noise_models(self, theta: Array, scale: bool = True) -> list[NoiseModel]:
        return estimate_noise(self, theta).each(scale)

    def _marked(self, kind: str) -> Mask:
        """Over the layout's names, what the groups' problems mark as `kind`."""
        marked = np.ones(len(self.layout.names), dtype=bool)
        for group in self.layout.groups:
            marked[group.places[:, ~getattr(group.problem, kind)]] = False
        return marked

    @cached_property
    def amplitudes(self) -> Mask:
        return self._marked("amplitudes")[self._where]

    @cached_property
    def coefficients(self) -> Mask:
        return self._marked("coefficients")[self._where]

    @cached_property
    def widths(self) -> Mask:
        return self._marked("widths")[self._where]

    def part(self, spectrum: int, shared_at: Array | None = None) -> tuple[Problem, Indices]:
        """One spectrum's own problem, and the places of its free parameters in `theta`.

        With `shared_at`, a `theta`, the shared parameters are held there.
        """
        params = self.own_params(spectrum, self.parameters.stored)
        for name in self.layout.shared:
            if shared_at is not None and name in params and params[name].vary:
                params[name].set(value=shared_at[self.parameters.free_index[name]], vary=False)
        data = self._rows(self.data, [spectrum])[0]
        member = replace(self.layout.members[spectrum], priors=self.layout.priors_of(spectrum))
        problem = member.problem(params).with_data(data)
        names = (self.layout.joint_name(spectrum, name) for name in problem.parameters.free_names)
        return problem, np.array([self.parameters.free_index[name] for name in names], np.intp)

    @cached_property
    def parts(self) -> list[tuple[Problem, Indices]]:
        return [self.part(i) for i in range(len(self.layout.members))]

    def own_params(self, spectrum: int, values: dict[str, float]) -> Parameters:
        """A spectrum's parameters under the model's names, from `values` by joint name."""
        start = self.layout.starts[spectrum]
        params = copy_parameters(start, [])
        for name, parameter in start.items():
            joint = self.layout.joint_name(spectrum, name)
            if parameter.expr:
                add_like(params, name, parameter)
            else:
                low, high = self.parameters.bounds[joint]
                vary = joint in self.parameters.free_index
                add_like(params, name, parameter, value=values[joint], vary=vary, min=low, max=high)
        return params

    def solve(
        self,
        start: Array | None = None,
        *,
        hold: Mask | None = None,
        max_nfev: int | None = None,
        ftol: float = DEFAULT_FTOL,
        watcher: Watcher | None = None,
        penalty: Penalty | None = None,
    ) -> Solution:
        """As `Problem.solve`."""
        theta = np.array(self.parameters.start if start is None else start, dtype=np.float64)
        theta[self.widths & (theta <= 0)] = np.ptp(self.layout.members[0].x) / 20
        theta = np.clip(theta, self.parameters.lower, self.parameters.upper)
        values, moving = (
            self.arguments.values(theta),
            np.ones(theta.size, bool) if hold is None else ~hold,
        )
        lower, upper = values.copy(), values.copy()
        lower[self._where[moving]] = self.parameters.lower[moving]
        upper[self._where[moving]] = self.parameters.upper[moving]
        constant = self._marked("linear_coefficients") & np.isinf(lower) & np.isinf(upper)
        if penalty is not None:
            constant[self._where] &= penalty(theta)[1] == 0

        with np.errstate(all="ignore"):
            baselines = [self._baseline(chunk, values, constant) for chunk in self._chunks]
        for chunk, baseline in zip(self._chunks, baselines, strict=True):
            places = chunk.places[:, baseline.constant]
            lower[places] = upper[places] = values[places]

        def completed(values: Array) -> Array:
            values = values.copy()
            for chunk, baseline in zip(self._chunks, baselines, strict=True):
                own = values[chunk.places]
                residual = chunk.with_penalties(chunk.residual(chunk.problem.curve(own)), own)
                values[chunk.places] = baseline.complete(own, residual)
            return values[self._where]

        def watch(values: Array) -> None:
            if watcher is not None:
                watcher(theta := completed(values), self.residual(theta))

        def spread_penalty(values: Array) -> tuple[float, Array]:
            assert penalty is not None
            extra, gradient = penalty(values[self._where])
            spread = np.zeros(values.size)
            spread[self._where] = gradient
            return extra, spread

        solution = block_least_squares(
            [
                BlockBatch(chunk.places, chunk.own, baseline.reduce(chunk.residual_and_jacobian))
                for chunk, baseline in zip(self._chunks, baselines, strict=True)
            ],
            values,
            lower,
            upper,
            positive=self._marked("widths"),
            max_nfev=max_nfev,
            # A thousandth of a standard error is close enough.
            ftol=max(ftol, 1e-6 / self.ndata),
            floor=1e-28
            * sum(float(np.sum(chunk.residual(0 * chunk.data) ** 2)) for chunk in self._chunks),
            watcher=watch,
            penalty=penalty and spread_penalty,
        )
        if not np.isfinite(solution.chisqr):
            return replace(solution, x=theta)
        return replace(solution, x=completed(solution.x))

    def _baseline(self, chunk: Chunk, values: Array, constant: Mask) -> VariableProjection:
        columns = np.asarray(constant[chunk.places].all(axis=0))
        columns[chunk.own :] = False
        # The columns are the same for all spectra unless their weights or their priors differ.
        differ = chunk.weights is not None or chunk.problem.penalties.size
        first = chunk if differ else replace(chunk, data=chunk.data[:1])
        jacobian = first.residual_and_jacobian(values[chunk.places[: len(first.data)]])[1]
        return VariableProjection(jacobian, columns)

    def solve_each(self, spectra: Array, start: Array, rng: np.random.Generator) -> Array:
        """As `Problem.solve_each`."""
        values, found = self.arguments.values(start), []
        for data in spectra:
            other = self.with_data(data)
            for k, chunk in enumerate(other._chunks):
                if (penalties := chunk.problem.penalties).size:
                    drawn = chunk.strengths.redrawn(penalties, values[chunk.places], rng, 1)
                    other._chunks[k] = replace(
                        chunk, strengths=Strengths(drawn.means[0], *drawn[1:])
                    )
            found.append(other.solve(start, ftol=1e-8).x)
        return np.array(found)

    def inverse_curvature(self, theta: Array) -> BlockCovariance:
        return self._covariance(theta, 1.0, lambda chunk, rows, columns: columns)

    def covariance(
        self, theta: Array, scale: bool = True, noises: Sequence[NoiseModel] | None = None
    ) -> BlockCovariance:
        """Under a model of each spectrum's noise, or else as `Problem.covariance`."""
        plain = not any(chunk.problem.penalties.size for chunk in self._chunks)
        if noises is None or (plain and all(one.uniform and one == noises[0] for one in noises)):
            variance = self.noise_variance(theta) if scale else 1.0
            return self._covariance(
                theta, variance, lambda chunk, rows, columns: chunk.problem.noise_response(columns)
            )
        curve, members = self.curve(theta), self.layout.members

        def spread(chunk: Chunk, rows: Indices, columns: Array) -> Array:
            spectra = [chunk.spectra[row] for row in rows]
            each = zip(rows, spectra, columns, self._rows(curve, spectra), strict=True)
            return np.array(
                [
                    chunk.of_spectrum(row, members[i].weights).noise_response(own, noises[i], fit)
                    for row, i, own, fit in each
                ]
            )

        return self._covariance(theta, 1.0, spread)

    def _covariance(
        self, theta: Array, variance: float, noise_map: Callable[[Chunk, Indices, Array], Array]
    ) -> BlockCovariance:
        values = self.arguments.values(theta)

        def blocks() -> Iterator[Blocks]:
            for chunk in self._chunks:
                jacobians = chunk.residual_and_jacobian(values[chunk.places])[1]
                places = self.free_place[chunk.places]
                alike = ((places >= 0) == (places[0] >= 0)).all()
                for rows in np.arange(len(places)).reshape((1, -1) if alike else (-1, 1)):
                    free = places[rows][0] >= 0
                    own, shared = np.split(places[rows][:, free], [free[: chunk.own].sum()], axis=1)
                    columns = (jacobians if alike else jacobians[rows])[..., free]
                    yield Blocks(own, shared[0], columns, partial(noise_map, chunk, rows))

        index = self.parameters.free_index
        shared = np.array(
            sorted(index[name] for name in self.layout.shared if name in index), np.intp
        )
        return BlockCovariance(blocks(), shared, self.parameters.on_bound(theta), variance)


def parts_of(problem: Solvable) -> Sequence[tuple[Solvable, Indices]]:
    """Each spectrum's problem with its places in `theta`; or else the problem itself."""
    if isinstance(problem, SeriesProblem):
        return problem.parts
    return [(problem, np.arange(problem.parameters.start.size))]
