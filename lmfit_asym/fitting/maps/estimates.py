"""Values and error bars of every parameter and derived quantity, for a batch of minima."""

from itertools import combinations

import numpy as np
from lmfit import Model, Parameters
from lmfit.minimizer import MinimizerResult

from ...arrays import Array, Indices, Mask
from ...problem.bands import add_quantities, measured_shape, quantity_expressions, shape_of
from ...problem.constraints import CONSTRAINABLE
from ...problem.expressions import quantity_expression
from ...problem.parameter_map import ParameterMap
from ...problem.parameters import copy_parameters
from ...results.estimates import area_percents
from ...solvers.batched_algebra import diagonal
from .map_model import MapModel, dependence
from .tabulated import TABULATED

#: Before the name of a quantity that only the band table has: a share of the total area, or the
#: curve's own value where the parameter of that name is constrained, or lmfit's approximation.
TABLE_ONLY = "table "
#: Before the names of two parameters of a correlation function, for their correlation.
CORRELATION = TABLE_ONLY + "correlation "
# Quadrature for a band's quantities takes a thousand points for each spectrum.
_BLOCK, _QUADRATURE_BLOCK = 4096, 128
_NO_QUADRATURE = frozenset({
    "gaussian", "lorentzian", "pseudo_voigt", "korepanov", "gauss_lorentz_sum", "strauss_symons",
    "fano", *TABULATED,
})  # fmt: skip


class Quantities:
    """What a map reports of a model: the parameters of a single fit, then what tables add."""

    def __init__(self, model: Model, params: Parameters) -> None:
        outcome = MinimizerResult(params=copy_parameters(params), notes=[], covar=None)
        add_quantities(model, outcome.params)
        for component in model.components:
            # Another's `post_fit` may need anything of a finished fit.
            if type(component).post_fit.__module__.startswith(__name__.partition(".")[0] + "."):
                component.post_fit(outcome)
        #: The parameters of a single fit's result.
        self.params: Parameters = outcome.params
        self.parameters = parameters = ParameterMap(self.params)
        entries = {name: name for name in parameters.names}
        areas, self._block = [], _BLOCK
        pairs: list[tuple[str, str]] = []
        for component in model.components:
            prefix, shape = component.prefix, measured_shape(component)
            for root, text in quantity_expressions(component, self.params).items():
                own = parameters.ties.get(prefix + root, text)
                if shape is not None and shape.name in TABULATED and own == text:
                    own = text = quantity_expression(TABULATED[shape.name], root, prefix)
                    if prefix + root in parameters.ties:
                        parameters.ties[prefix + root] = text
                tie = parameters.ties.get(prefix + root)
                if tie != text and root in CONSTRAINABLE and prefix + root in entries:
                    entries[TABLE_ONLY + prefix + root] = text
                if root == "area":
                    areas.append(prefix + root)
            dynamics = [prefix + root for root in (shape.dynamics if shape else ())]
            pairs += combinations([name for name in dynamics if name in parameters.free_index], 2)
            if shape is not None and (shape_of(component) or shape).name not in _NO_QUADRATURE:
                self._block = _QUADRATURE_BLOCK
        areas = list(dict.fromkeys(areas))
        self._selection = parameters.select(list(entries.values()))
        self._areas = [list(entries).index(name) for name in areas]
        self._rests_on = dependence(parameters, self._selection.entries)
        self._pairs = [[parameters.free_index[name] for name in pair] for pair in pairs]
        #: The rows of what `__call__` gives.
        self.names = [*entries, *(CORRELATION + " ".join(pair) for pair in pairs)]
        self.names += [f"{TABLE_ONLY}{name}_percent" for name in areas]

    def __call__(
        self, theta: Array, covariance: Array, unknown: Mask, lost: Mask, rows: Indices
    ) -> tuple[Array, Array]:
        """Values and errors (names, n), which are NaN outside `rows`.

        What rests on an `unknown` free parameter has no error, and on a `lost` one no value. One
        of zero variance is held on a bound: it has no error itself, and counts as fixed.
        """
        values, errors = np.full((2, len(self.names), len(theta)), np.nan)
        # The parameters of a lost band can be anything, and some take long to measure.
        theta = np.where(lost, self.parameters.start, theta)
        for first in range(0, rows.size, self._block):
            block = rows[first : first + self._block]
            whole = slice(None) if block.size == len(theta) else block
            values[:, whole], errors[:, whole] = self._measured(
                theta[whole], covariance[whole], unknown[whole], lost[whole]
            )
        return values, errors

    def _measured(
        self, theta: Array, covariance: Array, unknown: Mask, lost: Mask
    ) -> tuple[Array, Array]:
        selection, count = self._selection, len(theta)
        found, tied = selection.evaluate(theta)
        values, variances = found.T, np.zeros((len(selection.entries), count))
        own = diagonal(covariance)
        held = (own == 0) & own.any(axis=1, keepdims=True)
        variances[selection.rows] = np.where(unknown | held, np.nan, own).T[selection.columns]
        partials = dict(zip(selection.tied_rows, (own for _, own in tied), strict=True))
        partials |= {r: {c: 1.0} for r, c in zip(selection.rows, selection.columns, strict=True)}

        def gradients(rows: list[int], columns: list[int]) -> Array:
            """(n, rows, columns); NaN where they rest on what is unknown."""
            place, table = (
                {c: k for k, c in enumerate(columns)},
                np.zeros((len(rows), len(columns), count)),
            )
            for own, row in zip(table, rows, strict=True):
                for column, partial in partials.get(row, {}).items():
                    own[place[column]] = partial
            if (doubts := unknown[:, columns].T).any():
                table[doubts & (table != 0)] = np.nan
            return np.ascontiguousarray(table.transpose(2, 0, 1))

        # The quantities of one band share their block of the covariance.
        alike: dict[tuple[int, ...], list[int]] = {}
        for row in selection.tied_rows:
            alike.setdefault(tuple(sorted(partials[row])), []).append(row)
        for columns, rows in alike.items():
            by, at = gradients(rows, list(columns)), np.array(columns, dtype=np.intp)
            variances[rows] = np.einsum("kqi,kqi->qk", by @ covariance[:, at[:, None], at], by)

        errors = np.sqrt(np.maximum(variances, 0.0))
        if lost.any():
            gone = self._rests_on.astype(np.float32) @ lost.T.astype(np.float32) > 0
            values[gone] = errors[gone] = np.nan
        if self._pairs:
            one, other = np.transpose(self._pairs)
            correlations = covariance[:, one, other] / np.sqrt(own[:, one] * own[:, other])
            correlations[(unknown | lost)[:, self._pairs].any(axis=2)] = np.nan
            values = np.vstack([values, correlations.T])
            errors = np.vstack([errors, correlations.T * np.nan])
        if not self._areas:
            return values, errors
        by_area = gradients(self._areas, list(range(theta.shape[1])))
        shares, share_errors = area_percents(values[self._areas].T, by_area, covariance)
        return np.vstack([values, shares.T]), np.vstack([errors, share_errors.T])


def lost_parameters(model: MapModel, lost_bands: Mask, hopeless: Mask) -> Mask:
    """The free parameters (n, parameters) that only lost bands would determine.

    A band of fixed place and form keeps its amplitude: near zero, it is still a measurement.
    """
    lost, feeds = np.zeros((hopeless.size, model.start.size), dtype=bool), model.band_feeds
    if not model.bands:
        lost[hopeless] = True
    elif lost_bands.any():
        lost = feeds.any(axis=0) & ~(~lost_bands @ feeds)
        roaming = (lost & ~model.linear) @ feeds.T
        lost &= roaming @ feeds
        # A baseline that was fitted beside nothing but such bands means nothing either.
        lost |= roaming.all(axis=1, keepdims=True)
    return lost
