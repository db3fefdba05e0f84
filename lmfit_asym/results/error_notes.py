"""What the noise model has to say about a fit's error bars."""

from scipy import special

from ..noise import NoiseModel
from ..noise.significance import FALSE_CLAIM
from ..notes import Note

# Error bars off by this factor cover 81 % in place of 95.
_WRONG = 1.5
# Below this many times the noise, a misfit is under half of the noise in power, and not seen.
_NOTABLE = 1.2
# A residual of this many times the noise is mostly misfit.
_GROSS = 3.0
# A residual of this share of the spectrum's span is a missing band, and no fault of a shape.
_COVERED = 0.15
# Points that count as one. Resampling and the usual filters give fewer.
_SMOOTH = 8.0
_SURE = float(special.chdtri(1, FALSE_CLAIM))


def noise_notes(
    noise: NoiseModel | None, error_factor: float = 1.0, mode: str = "uniform"
) -> list[Note]:
    """`error_factor` is the worst ratio of a right error bar to the one that is reported.

    In the noise `mode` "auto" a result has systematic errors, which cover a moderate misfit.
    """
    if noise is None:
        return []
    notes = []
    if max(error_factor, 1 / error_factor) > _WRONG and noise.evidence > _SURE:
        causes = ["uneven"] * (not noise.correlation or noise.law != "even" or bool(noise.knots))
        causes += ["correlated"] * bool(noise.correlation)
        size, way = (error_factor, "small") if error_factor > 1 else (1 / error_factor, "large")
        text = (
            f"The noise is {' and '.join(causes)}, so error bars are up to {size:.1f} times too "
            f"{way}. Fit with noise='auto' for right ones, or use confidence_intervals."
        )
        notes.append(Note(text, "error_bars", "warning"))
    if noise.misfit > _NOTABLE:
        place = "" if noise.misfit_at is None else f", and is worst near {noise.misfit_at:.5g}"
        covered = mode == "auto" and noise.misfit_share < _COVERED
        text = f"The model misfits: the residual is {noise.misfit:.1f} times the noise{place}. " + (
            "The systematic errors allow for that."
            if covered
            else "Values may be off by more than their error bars; try another shape, band or "
            "baseline."
        )
        notes.append(
            Note(text, "misfit", "warning" if noise.misfit > _GROSS and not covered else "info")
        )
    elif noise.redundancy > _SMOOTH:
        text = (
            f"The residual is smooth ({noise.redundancy:.0f} points count as one): either "
            "the model misfits or the spectrum was heavily smoothed, and the data cannot tell "
            "which. Look at the residual."
        )
        notes.append(Note(text, "smooth_residual"))
    return notes
