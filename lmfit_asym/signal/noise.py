"""The noise level of a spectrum, and how far its noise is correlated."""

import numpy as np

from ..arrays import Array

MAD_TO_DEVIATION = 1.4826


def noise_level(y: Array) -> float:
    """Standard deviation of the noise in values ordered by x, from second differences.

    Resampled spectra have smooth noise that neighbouring points understate, so the largest
    estimate over spacings of 1 to 3 points is taken. Sharp bands inflate it: prefer a residual.
    """
    estimates = [
        np.median(np.abs(y[2 * lag :] - 2 * y[lag:-lag] + y[: -2 * lag]))
        for lag in (1, 2, 3)
        if y.size > 2 * lag
    ]
    return float(max(estimates, default=0.0) * MAD_TO_DEVIATION / np.sqrt(6))


def serial_correlation(residual: Array) -> float:
    """Correlation of neighbours in a residual ordered by x; 0 where it may be chance."""
    power = float(residual @ residual)
    correlation = float(residual[1:] @ residual[:-1]) / power if power > 0 else 0.0
    return correlation if correlation > max(0.2, 3 / np.sqrt(residual.size)) else 0.0
