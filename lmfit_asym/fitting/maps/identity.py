"""A hash of everything but the spectra that a map's numbers depend on."""

import hashlib
from pathlib import Path

import numpy as np

from .fitter import Job
from .layout import Layout


def job_identity(job: Job, layout: Layout) -> bytes:
    """The engine is no part of it: a run may go on with another."""
    screening, reported = job.screening, layout.reported
    settings = (
        job.model.name,
        [(band.shape.name, band.sign) for band in layout.terms.bands],
        reported.stored, reported.bounds, reported.ties, reported.free_names,
        job.scale_covar, screening.window, screening.omit_nan, screening.saturation,
        screening.despike, screening.background, sorted(screening.background_options.items()),
    )  # fmt: skip
    digest = hashlib.sha256(repr(settings).encode())
    # The curve tells of options that no name does, such as a measured instrument function.
    curve = layout.curves(layout.arguments.values(layout.start[None]))[0]
    for array in (screening.axis, screening.columns, screening.weights, curve):
        digest.update(b"" if array is None else np.ascontiguousarray(array).tobytes())
    for path in sorted(Path(__file__).parents[2].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.digest()
