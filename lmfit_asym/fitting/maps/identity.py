"""A hash of everything but the spectra that a map's numbers depend on."""

import hashlib
from pathlib import Path

import numpy as np

from ...models.catalog import spline_of
from .fitter import Fitter


def job_identity(fitter: Fitter) -> bytes:
    """The engine is no part of it, nor are the noise's last digits, which depend on the engine."""
    job, model, reported = fitter.job, fitter.model, fitter.quantities.parameters
    screening = job.screening
    settings = (
        job.model.name, str(job.noise),
        [(band.shape.name, band.sign) for band in model.terms.bands],
        reported.stored, reported.bounds, reported.ties, reported.free_names,
        job.scale_covar, job.noise_mode, job.auto_weights, job.priors, spline_of(job.model),
        screening.omit_nan, screening.saturation, screening.wanted, job.each,
        screening.despike, screening.background, sorted(screening.background_options.items()),
    )  # fmt: skip
    digest = hashlib.sha256(repr(settings).encode())
    # The curve tells of options that no name does, such as a measured instrument function.
    curve = model.curves(model.arguments.values(model.start[None]))[0]
    points = (screening.axis, screening.columns, screening.x, screening.excluded)
    for array in (*points, screening.weights, screening.usual, curve):
        digest.update(b"" if array is None else np.ascontiguousarray(array).tobytes())
    for path in sorted(Path(__file__).parents[2].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.digest()
