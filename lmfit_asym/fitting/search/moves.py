"""Ways from one least-squares minimum to the neighbourhood of another."""

import numpy as np

from ...arrays import Array, Indices, Mask
from ...solvers.least_squares import Solution
from ...solvers.separable import Elimination
from .band_layout import Seat, seats_of
from .landscape import Landscape
from .like_bands import units_by_name


class Moves:
    """Moves that know nothing of the model."""

    def __init__(self, landscape: Landscape) -> None:
        self.landscape, self.box, self.rng = landscape, landscape.box, landscape.rng
        families = units_by_name(landscape.problem.parameters.free_names)
        #: Parameters whose names suggest that they are the terms of a sum.
        self._units = max(
            ([unit for unit in units if len(unit) > 1] for units in families), key=len
        )

    @property
    def patience(self) -> int:
        """How many children in a row may bring nothing before the search ends."""
        return 60 + 5 * self.box.movable.size

    def fresh(self) -> Array:
        """A start that owes nothing to the minima found so far."""
        return self._best_of(self.box.scattered(int(self.rng.choice([2, 30]))))

    def child(self, parent: Solution) -> Array:
        if len(self._units) > 1 and self.rng.random() < 0.7:
            return self._one_term_moved(parent.x)
        kind = self.rng.random()
        if kind < 0.3:
            return self.fresh()
        if kind < 0.55:
            # A scan finds narrow wells, such as a frequency's, that no descent leads to.
            points = np.where(self.box.few(1), self.box.scattered(40), parent.x)
            distances = np.abs((points - parent.x)[:, self.box.movable]).sum(axis=1)
            return self._best_of(points[np.argsort(distances)[4:]])
        chosen = self.box.few(1) | (self.rng.random(parent.x.size) < self.rng.random() ** 2)
        if kind < 0.75:
            return np.where(chosen, self.box.scattered(1), parent.x)[0]
        return self.box.jumps(parent.x, chosen)[0]

    def _one_term_moved(self, theta: Array) -> Array:
        """One term drawn anew, or put close to another."""
        unit, host = (self._units[i] for i in self.rng.permutation(len(self._units))[:2])
        points, own = np.tile(theta, (int(self.rng.choice([1, 8])), 1)), list(unit.values())
        points[:, own] = self.box.scattered(len(points))[:, own]
        if self.rng.random() < 0.4:
            for role in unit.keys() & host.keys():
                points[:, unit[role]] += 0.85 * (theta[host[role]] - points[:, unit[role]])
        return self._best_of(np.clip(points, self.box.lower, self.box.upper))

    def _best_of(self, points: Array) -> Array:
        return points[np.argmin(self.landscape.chisqr(points))]


class BandMoves(Moves):
    """Takes one band out of a fit, lets the others close the gap, and seats it elsewhere."""

    def __init__(self, landscape: Landscape, seats: list[Seat]) -> None:
        super().__init__(landscape)
        self.problem, self.seats = landscape.problem, seats
        x = self.problem.x
        self._ends = float(x.min()), float(x.max())
        self._half_widths = float(np.ptp(x)) * np.array([min(1 / x.size, 0.02), 0.4])
        self._amplitudes = self._mask([s.places["amplitude"] for s in seats if self._scales(s)])
        self._linear = (self._amplitudes | self.problem.coefficients) & (self.box.span > 0)
        others = ~self._mask([i for seat in seats for i in seat.places.values()])
        self._others = others & ~self.problem.coefficients & (self.box.span > 0)
        self._gaps: dict[tuple[float, str], Array] = {}
        self._needs: dict[float, Indices] = {}

    def _mask(self, indices: list[int]) -> Mask:
        return np.isin(np.arange(self.box.start.size), indices)

    def _scales(self, seat: Seat) -> bool:
        return "amplitude" in seat.places and self.box.span[seat.places["amplitude"]] > 0

    @property
    def patience(self) -> int:
        return 7 * len(self.seats) + 10 * int(self._others.sum())

    def fresh(self) -> Array:
        theta = np.where(self._others, self.box.scattered(1)[0], self.box.start)
        typical = (self._ends[1] - self._ends[0]) / (4 * len(self.seats))
        for seat in self.seats:
            seat.place(theta, self._centers(seat, 1)[0], typical * self.rng.lognormal(0, 0.5))
        return self.with_best_amplitudes(theta)

    def child(self, parent: Solution) -> Array:
        kind = self.rng.random()
        share = self._others.sum() / (self._others.sum() + len(self.seats))
        if self.rng.random() < share:
            chosen = self._others & (self.rng.random(parent.x.size) < 0.7)
            return np.where(chosen, self.box.scattered(1)[0], parent.x)
        if kind < 0.05:
            return self.fresh()
        if kind < 0.15:
            return self._shaken(parent.x)
        seat = self._dispensable(parent)
        theta = self._without(parent, seat)
        if kind < 0.5 and (halves := self._split(theta, seat)) is not None:
            return halves
        return self._reseated(theta, seat)

    def _centers(self, seat: Seat, count: int) -> Array:
        """Positions within the data, or anywhere within bounds that lie outside it."""
        low, high = self._ends
        if (i := seat.places.get("center")) is not None:
            lower, upper = self.box.lower[i], self.box.upper[i]
            low, high = max(low, lower), min(high, upper)
            if low > high:
                nearest, reach = np.clip(low, lower, upper), self._ends[1] - self._ends[0]
                low, high = max(nearest - reach, lower), min(nearest + reach, upper)
        shares = (self.rng.permutation(count) + self.rng.random(count)) / count
        # Some land on the ends, where a band may stand in for the wing of one beyond the range.
        return low + (high - low) * np.clip(1.1 * shares - 0.05, 0, 1)

    def _outline(self, theta: Array, seat: Seat) -> tuple[float, float]:
        """A band's center and, roughly, its half width."""
        stored = self.problem.parameters.stored
        center, width = (
            theta[seat.places[name]] if name in seat.places else stored.get(seat.prefix + name)
            for name in ("center", "sigma")
        )
        center = self.rng.uniform(*self._ends) if center is None else center
        width = self._half_widths[1] / (2 * len(self.seats)) if width is None else width
        return float(center), float(np.clip(width, *self._half_widths))

    def _linearized(self, theta: Array) -> tuple[Array, Array]:
        self.landscape.spend(1)
        residual, jacobian = self.problem.residual_and_jacobian(theta)
        return np.nan_to_num(residual, posinf=0, neginf=0), np.nan_to_num(
            jacobian, posinf=0, neginf=0
        )

    def with_best_amplitudes(self, theta: Array) -> Array:
        """Solve for amplitudes and baseline, but leave no band too weak to be moved."""
        lower, upper = self.box.lower, self.box.upper
        theta = np.clip(theta, lower, upper)
        if not self._linear.any():
            return theta
        residual, jacobian = self._linearized(theta)
        best = Elimination(jacobian, self._linear).complete(theta, residual)
        norms = np.linalg.norm(jacobian, axis=0)
        weak = self._amplitudes & self._linear & (lower >= 0) & (best <= 0) & (norms > 0)
        if weak.any():
            least = np.linalg.norm(residual + jacobian @ (best - theta))
            moved = np.where(weak, least / np.where(weak, norms, 1), theta)
            shifted = residual + jacobian @ (moved - theta)
            best = Elimination(jacobian, self._linear & ~weak).complete(moved, shifted)
        return np.clip(best, lower, upper)

    def _dispensable(self, parent: Solution) -> Seat:
        """A random band, with better odds for those that the fit would miss least."""
        if parent.chisqr not in self._needs:
            jacobian = self._linearized(parent.x)[1]
            needs = np.zeros(len(self.seats))
            for i, seat in enumerate(self.seats):
                if self._scales(seat):
                    own = seat.places["amplitude"]
                    rest = (self.box.span > 0) & ~self._mask(list(seat.places.values()))
                    band = jacobian[:, own] * parent.x[own]
                    needs[i] = np.linalg.norm(Elimination(jacobian, rest).project(band))
            self._needs[parent.chisqr] = np.argsort(needs)
        odds = 1 / np.arange(1, len(self.seats) + 1)
        return self.seats[int(self.rng.choice(self._needs[parent.chisqr], p=odds / odds.sum()))]

    def _without(self, parent: Solution, seat: Seat) -> Array:
        key = parent.chisqr, seat.prefix
        if key not in self._gaps:
            theta = parent.x.copy()
            if self._scales(seat):
                theta[seat.places["amplitude"]] = 0.0
                hold = self._mask(list(seat.places.values()))
                theta = self.landscape.descend(theta, 12, 1e-2, hold).x
            self._gaps[key] = theta
        return self._gaps[key].copy()

    def _split(self, theta: Array, seat: Seat) -> Array | None:
        """Share another band with this one: side by side, or one narrow and one wide."""
        hosts = [
            host for host in self.seats if host is not seat and self._reaches(theta, seat, host)
        ]
        if not hosts:
            return None
        host = hosts[self.rng.integers(len(hosts))]
        center, width = self._outline(theta, host)
        shift = 0.5 * width * self.rng.standard_normal()
        ratio = self.rng.lognormal(0, 0.35)
        seat.place(theta, center + shift, 0.85 * width * ratio)
        host.place(theta, center - shift, 0.85 * width / ratio)
        if self._scales(seat) and self._scales(host):
            theta[[seat.places["amplitude"], host.places["amplitude"]]] = (
                theta[host.places["amplitude"]] / 2
            )
            return theta
        return self.with_best_amplitudes(theta)

    def _reaches(self, theta: Array, seat: Seat, host: Seat) -> bool:
        if (i := seat.places.get("center")) is None:
            return False
        center, width = self._outline(theta, host)
        return bool(self.box.lower[i] - width <= center <= self.box.upper[i] + width)

    def _reseated(self, theta: Array, seat: Seat) -> Array:
        """The best of a population of seats, judged with the other bands free to give way."""
        count = int(self.rng.choice([4, 12, 36]))
        points = np.tile(theta, (count, 1))
        widths = self._half_widths[0] * np.divide(*self._half_widths) ** -self.rng.random(count)
        for point, center, width in zip(points, self._centers(seat, count), widths, strict=True):
            seat.place(point, center, width, self.rng.random())
        points = np.clip(points, self.box.lower, self.box.upper)
        if not self._scales(seat):
            return self.with_best_amplitudes(self._best_of(points))

        own = seat.places["amplitude"]
        residual, jacobian = self._linearized(theta)
        length = np.linalg.norm(jacobian[:, own])
        probe = np.linalg.norm(residual) / length if length > 0 else 1.0
        probe = probe if self.box.upper[own] > theta[own] else -probe
        points[:, own] = np.clip(theta[own] + probe, self.box.lower[own], self.box.upper[own])
        yielding = self._linear if self.rng.random() < 0.4 else self.box.span > 0
        rest = Elimination(jacobian, yielding & ~self._mask(list(seat.places.values())))
        bands = rest.project(np.nan_to_num(residual - self.landscape.residuals(points)).T)
        overlaps, powers = residual @ bands, np.einsum("ij,ij->j", bands, bands)
        gains = np.nan_to_num(overlaps**2 / powers, posinf=0)
        if not self.box.lower[own] < 0 < self.box.upper[own]:
            gains *= np.sign(overlaps)
        return self.with_best_amplitudes(points[np.argmax(gains)])

    def _shaken(self, theta: Array) -> Array:
        """A band and its nearest neighbours, all put down afresh close by or in turn."""
        theta = theta.copy()
        outlines = np.array([self._outline(theta, seat) for seat in self.seats])
        distances = np.abs(outlines[:, 0] - self.rng.choice(outlines[:, 0]))
        group = np.argsort(distances)[: self.rng.integers(2, 5)]
        # Unlike bands may each be in the other's place.
        for i, (center, width) in zip(group, self.rng.permutation(outlines[group]), strict=True):
            center += 0.5 * width * self.rng.standard_normal()
            self.seats[i].place(
                theta, center, width * self.rng.lognormal(0, 0.4), self.rng.random()
            )
        return self.with_best_amplitudes(theta)


def moves_for(landscape: Landscape) -> Moves:
    seats = [s for s in seats_of(landscape.problem) if landscape.box.span[s.indices].any()]
    return (
        BandMoves(landscape, seats) if seats and np.ptp(landscape.problem.x) else Moves(landscape)
    )
