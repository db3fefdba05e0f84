"""What only a map's fitter knows of its spectra, for the shared checks to report."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product

import numpy as np
from lmfit import Parameters

from ...arrays import Array
from ...notes import Note
from ...problem.bands import is_generated
from ...problem.constraints import CONSTRAINABLE
from ...results.band_checks import outside_range, spike, weak_band
from ...results.bands import NamedBand
from ...results.checks import unheld_finding
from ...results.findings import Finding
from ...screening.left_out import CAUSES
from .job import Outcome
from .screening import Screening
from .status import MEANINGS, Loss, Status

# A center is an outlier past this many full widths, and median deviations, from the median.
_OUTLIER_WIDTHS, _OUTLIER_DEVIATIONS = 2.0, 6.0


def status_findings(outcome: Outcome, has_bands: bool) -> Iterator[Finding]:
    """The spectra that give no number. With known bands, `loss_findings` tells of no band."""

    def sentence(status: Status) -> str:
        return f"There are no numbers, as {MEANINGS[status]}."

    notes = {
        Status.SATURATED: Note(sentence(Status.SATURATED), "saturated", "warning"),
        Status.EMPTY: Note(sentence(Status.EMPTY), "empty", "warning"),
        Status.NAN: Note(sentence(Status.NAN), "nan", "warning"),
    }
    if not has_bands:
        notes[Status.NO_BAND] = Note(sentence(Status.NO_BAND), "no_band", "warning")
    for status, note in notes.items():
        yield Finding(note, outcome.status == status)
    yield Finding(Note(CAUSES["clipped"], "clipped", "warning"), outcome.clipped > 0)


def loss_findings(
    outcome: Outcome, prefixes: Sequence[str], bands: Sequence[NamedBand]
) -> Iterator[Finding]:
    """Why the bands of these `prefixes` have no numbers in some spectra."""
    names = {band.prefix: band.name for band in bands}
    for prefix, losses in zip(prefixes, outcome.losses, strict=True):
        name = names.get(prefix) or prefix.rstrip("_") or "b1"
        yield weak_band(prefix, losses == Loss.WEAK, name)
        yield spike(prefix, losses == Loss.SPIKE, name)
        yield outside_range(prefix, losses == Loss.OUTSIDE, name)
        text = (
            f"{name} has become background, left its place or cancels another band, and has no "
            "numbers: bound its center and width."
        )
        yield Finding(Note(text, "stray_band", "warning", name), losses == Loss.STRAY)


def outlier_findings(values: Mapping[str, Array], bands: Sequence[NamedBand]) -> Iterator[Finding]:
    """Where its own band is absent, a model's band may settle on one that the model lacks."""
    for band in bands:
        center, fwhm = (values.get(band.prefix + name) for name in ("center", "fwhm"))
        if center is None or fwhm is None or not (given := np.isfinite(center + fwhm)).any():
            continue
        distances = np.abs(center - np.median(center[given]))
        usual = max(
            _OUTLIER_WIDTHS * np.median(fwhm[given]),
            _OUTLIER_DEVIATIONS * np.median(distances[given]),
        )
        text = (
            f"{band.prefix}center is more than {usual:.3g} from its median, and may belong to "
            "another band: bound it, or narrow the range."
        )
        yield Finding(Note(text, "outlying_band", "warning", band.name), distances > usual)


def unheld_findings(
    params: Parameters,
    given: Mapping[str, Array],
    true: Mapping[str, Array],
    bands: Sequence[NamedBand],
) -> Iterator[Finding]:
    """Where a bound on a band's own parameters has kept a constraint from holding."""
    for band, root in product(bands, CONSTRAINABLE):
        name = band.prefix + root
        if (
            name in params
            and name in given
            and not is_generated(root, band.prefix, params[name].expr)
        ):
            yield unheld_finding(name, band.name, given[name].ravel(), true[name])


def screening_notes(outcome: Outcome, screening: Screening) -> Iterator[Note]:
    """What was done to the spectra before their fits."""
    if spiked := np.count_nonzero(outcome.spikes):
        text = f"{outcome.spikes.sum()} point(s) in {spiked} of the spectra are left out as spikes."
        yield Note(text, "despiked")
    short = outcome.ndata + outcome.spikes + outcome.clipped < screening.x.size
    if gapped := np.count_nonzero(short & np.isfinite(outcome.chisqr)):
        text = f"Masked, NaN or zero-weight points are left out of {gapped} of the spectra."
        yield Note(text, "missing_points")
    if screening.estimator is not None:
        yield Note(screening.estimator.note, "background")
