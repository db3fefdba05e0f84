"""The noise of a spectrum, estimated from the data, on plain arrays."""

from .estimate import noise_of_residual, pooled_noise
from .model import NoiseModel, noise_option
from .spectrum import (
    MAD_TO_DEVIATION,
    noise_of_differences,
    noise_of_spectrum,
    point_noise,
    white_noise,
)
from .stretches import Residual

__all__ = [
    "MAD_TO_DEVIATION",
    "NoiseModel",
    "Residual",
    "noise_of_differences",
    "noise_of_residual",
    "noise_of_spectrum",
    "noise_option",
    "point_noise",
    "pooled_noise",
    "white_noise",
]
