"""What can become of a spectrum."""

from enum import IntEnum


class Status(IntEnum):
    OK = 0
    MISSING_BAND = 1
    STRAY_BAND = 2
    UNDETERMINED = 3
    NO_BAND = 4
    FAILED = 5
    SATURATED = 6
    EMPTY = 7
    NAN = 8
    #: These two replace OK in the result, and are not stored.
    MISFIT = 9
    CLIPPED = 10

    @property
    def label(self) -> str:
        return self.name.lower()


MEANINGS = {
    Status.OK: "every band is found",
    Status.MISSING_BAND: "some band does not stand out from the noise or from its neighbours",
    Status.STRAY_BAND: "some band is a spike or a background, left its place or cancels another",
    Status.UNDETERMINED: "the data leave some parameter open",
    Status.NO_BAND: "no band stands out from the noise",
    Status.FAILED: "the fit did not converge, or the background method failed",
    Status.SATURATED: "the top of the spectrum is cut off",
    Status.EMPTY: "the spectrum is flat, or has too few usable points",
    Status.NAN: "the spectrum holds NaN or infinite values",
    Status.MISFIT: "the model misfits far more than in the other spectra",
    Status.CLIPPED: "a nearly flat top is left out, so the band there rests on its flanks",
}


class Loss(IntEnum):
    """Why a band of a fitted spectrum has no numbers."""

    NONE = 0
    WEAK = 1
    SPIKE = 2
    OUTSIDE = 3
    #: As wide as the range, far from its place among the others, or cancelling another.
    STRAY = 4
