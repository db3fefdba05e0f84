"""The prior on the bands' forms: log width, Lorentzian fraction and skew.

The bands of one spectrum share an instrument and a sample, so their forms are alike. Each is taken
from Student's distribution about a common mean, which adds (ν + 1) ln(1 + z² / ν) to the objective
for a form that lies z spreads from it. The means, and at last the spreads, are pooled over the
spectrum (empirical Bayes; MacKay, Neural Comput. 4, 415, 1992).
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Array
from . import constants
from .bands import FORM, Bands

_SPREADS, _FREEDOMS = np.array(constants.FORM_SPREADS), np.array(constants.FORM_FREEDOMS)


@dataclass(frozen=True, eq=False)
class FormPrior:
    means: Array
    spreads: Array
    #: The means before any pooling. They count as half a band.
    first_means: Array

    @classmethod
    def about(cls, typical_fwhm: float) -> Self:
        means = np.array([np.log(typical_fwhm / 2), constants.USUAL_FRACTION, 0.0])
        return cls(means, _SPREADS, means)

    def _squares(self, bands: Bands) -> Array:
        """z² for each form, and 0 for one that is held."""
        free = (bands.lower < bands.upper)[:, FORM]
        return np.asarray(free * ((bands.values[:, FORM] - self.means) / self.spreads) ** 2)

    def costs(self, bands: Bands) -> Array:
        """What each band's form adds to the objective."""
        return np.asarray(np.log1p(self._squares(bands) / _FREEDOMS) @ (_FREEDOMS + 1))

    def precisions(self, bands: Bands) -> Array:
        """One over the variances of the normal priors that pull on these forms just as hard."""
        return np.asarray((_FREEDOMS + 1) / (_FREEDOMS + self._squares(bands)) / self.spreads**2)

    def pooled(self, bands: Bands, variances: Array, share: float | None) -> Self:
        """With the means of these bands, whose fitted forms have `variances`.

        Given the `share` of misfit the spreads are pooled too, the more so the smaller it is.
        """
        precisions, forms = self.precisions(bands), bands.values[:, FORM]
        votes = precisions * self.spreads**2
        means = (np.sum(votes * forms, axis=0) + self.first_means / 2) / (votes.sum(axis=0) + 1 / 2)
        if share is None:
            return type(self)(means, self.spreads, self.first_means)
        # A form that the prior alone has set tells nothing of the spread.
        measured = np.clip(1 - variances * precisions, 0, 1).sum(axis=0)
        count = np.interp(share, [0, constants.MOST_MISFIT], constants.PRIOR_BANDS)
        squares = np.sum(votes * (forms - means) ** 2, axis=0) + count * _SPREADS**2
        return type(self)(means, np.sqrt(squares / (measured + count)), self.first_means)
