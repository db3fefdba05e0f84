"""A background estimated by a method of pybaselines, to subtract before a fit."""

import inspect
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.ndimage import median_filter

from ..arrays import Array, Mask
from ..errors import InputError, advice
from ..extras import require
from ..notes import Note
from .spikes import bridge_gaps

# Noise reaches about as far down as up, and a band's feet reach far less than its top.
_CLEARLY_DEEPER = 2.5


def has_dips(y: Array) -> bool:
    """Whether the bands point down, which the methods of pybaselines do not expect."""
    smooth = median_filter(y, 5, mode="nearest")
    offsets = smooth - median_filter(smooth, max(y.size // 6, 9) | 1, mode="nearest")
    return bool(
        -offsets.min() > _CLEARLY_DEEPER * max(offsets.max(), np.median(np.abs(np.diff(y))))
    )


def dip_notes(background: Array) -> list[Note]:
    """A warning, if bands that hang from this background look like those of a transmittance."""
    level = float(np.median(background))
    full = 100 if level > 10 else 1
    if not 0.5 < level / full < 1.15:
        return []
    unit = "%T" if full == 100 else "T"
    text = (
        f"The bands are dips from a level near {full}, as in transmittance, where shapes and areas "
        f"are distorted. To fit absorbance, give --y-unit {unit}"
        f"{' (--y-unit %T for percent)' * (full == 1)}, or y_unit='{unit}' to read_spectrum."
    )
    return [Note(text, "dips", "warning")]


class Background:
    """One method with its options, for spectra on the ascending axis `x`."""

    def __init__(self, x: Array, method: str, options: Mapping[str, Any] | None = None) -> None:
        fitter = require("pybaselines", "baseline", "Subtracting a background").Baseline
        methods = {
            name: list(inspect.signature(function).parameters.values())[2:]
            for name, function in inspect.getmembers(fitter, inspect.isfunction)
            # The last two take several spectra, or none.
            if not name.startswith("_") and name not in ("collab_pls", "interp_pts")
        }
        self.method, self.options = str(method).lower(), dict(options or {})
        if self.method not in methods:
            hint = advice(self.method, methods, "try arpls, asls, modpoly or snip")
            raise InputError(f"pybaselines has no method {method!r} for one spectrum{hint}")
        known = [p.name for p in methods[self.method] if p.kind is not p.VAR_KEYWORD]
        for name in self.options:
            if name not in known:
                raise InputError(f"{self.method} has no option {name!r}; use {', '.join(known)}")
        self._x, self._estimate = x, getattr(fitter(x), self.method)

    def __call__(self, y: Array, excluded: Mask | None = None) -> Array:
        """The background of one finite spectrum: under its peaks, or over its dips.

        The method sees a straight line in place of the `excluded` points.
        """
        if excluded is not None:
            y = bridge_gaps(self._x, y[None], excluded[None])[0]
        sign = -1.0 if has_dips(y) else 1.0
        try:
            with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
                background = sign * self._estimate(sign * y, **self.options)[0]
        except (ValueError, TypeError, LookupError, ArithmeticError, AttributeError) as error:
            raise InputError(f"the background method {self.method} failed: {error}") from None
        if not np.isfinite(background).all():
            raise InputError(f"the background method {self.method} gave NaN or infinite values")
        return background

    @property
    def note(self) -> Note:
        options = ", ".join(f"{name}={value}" for name, value in self.options.items())
        return Note(
            f"A background from pybaselines' {self.method}({options}) is subtracted first. The "
            "error bars leave out its uncertainty, and it may take in the tails of bands.",
            "background",
        )
