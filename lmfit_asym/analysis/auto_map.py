"""One model, chosen from the data or by a recipe, for all spectra of a map."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from ..errors import InputError
from ..fitting.maps import MapResult
from ..fitting.maps.api import describe, open_map, started
from ..fitting.maps.job import Job
from ..fitting.maps.running import Running, run_map
from ..fitting.maps.sampling import sample_of
from ..models.catalog import baseline_degree
from ..noise import noise_option
from ..options import fitting_function
from ..problem.preparation import Preparation, sharp_bands
from ..results.error_bars import is_auto, weighting_of
from ..writing import PathLike
from .auto_model import Chooser, build_shared_model
from .auto_options import named_positions
from .misfit_weights import typical_weights


@fitting_function
def auto_map(
    spectra: Any,
    *,
    x: Any = None,
    shape: str = "korepanov",
    bands: int | None = None,
    at: Sequence[float] | None = None,
    baseline: str | None = "auto",
    stiffness: float | None = None,
    symmetric: bool = False,
    sign: str | None = None,
    fit_range: Any = None,
    exclude: Any = None,
    weights: Any = None,
    noise: str = "auto",
    priors: Mapping[str, tuple[float, float]] | None = None,
    nan_policy: str = "raise",
    scale_covar: bool = True,
    despike: bool | None = None,
    saturation: float | None = None,
    background: str | None = None,
    background_kws: Mapping[str, Any] | None = None,
    workers: int = 1,
    engine: str = "auto",
    chunk_size: int | None = None,
    client: Any = None,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
    start: Mapping[str, Any] | None = None,
    fixed: Mapping[str, Any] | None = None,
) -> MapResult:
    """Find one set of bands for a map, and fit it to every spectrum.

    The bands come from up to 512 spectra from all over the map. Priors draw each band's form
    gently towards the one that it has in their mean.

    Parameters
    ----------
    spectra, x, weights, noise, nan_policy, despike, saturation, start, fixed
        As for `fit_map`.
    shape, bands, at, baseline, stiffness, symmetric, sign, priors
        As for `auto_fit`.
    fit_range, exclude, scale_covar, background, background_kws
        As for `fit`.
    workers, engine, chunk_size, client, progress, checkpoint
        As for `fit_map`.

    Returns
    -------
    MapResult
        With bands ``b1_``, ``b2_``, ... by rising position, and ``baseline_``.

    Examples
    --------
    >>> import numpy as np
    >>> import lmfit_asym as la
    >>> x, centers = np.linspace(480, 560, 161), np.array([[518, 519, 520], [521, 522, 523]])
    >>> ideal = 100 + 5000 / (1 + ((x - centers[..., None]) / 2) ** 2)
    >>> la.auto_map(np.random.default_rng(0).poisson(ideal), x=x).values["b1_position"].round()
    array([[518., 519., 520.],
           [521., 522., 523.]])
    """
    baseline_degree(baseline)
    choose = partial(
        build_shared_model, shape=shape, bands=bands, at=at, baseline=baseline,
        stiffness=stiffness, symmetric=symmetric, sign=sign,
        skipped=Preparation(despike, saturation).decided, with_levels=False,
    )  # fmt: skip
    return fit_chosen_map(
        choose, spectra, named_positions(at), x=x, fit_range=fit_range, exclude=exclude,
        weights=weights, noise=noise, priors=priors, nan_policy=nan_policy,
        scale_covar=scale_covar, despike=despike, saturation=saturation, background=background,
        background_kws=background_kws, workers=workers, engine=engine, chunk_size=chunk_size,
        client=client, progress=progress, checkpoint=checkpoint, start=start, fixed=fixed,
    )  # fmt: skip


def fit_chosen_map(
    choose: Chooser,
    spectra: Any,
    wanted: Sequence[float] = (),
    *,
    x: Any = None,
    fit_range: Any = None,
    exclude: Any = None,
    weights: Any = None,
    noise: str = "auto",
    priors: Any = None,
    nan_policy: str = "raise",
    scale_covar: bool = True,
    start: Any = None,
    fixed: Any = None,
    **options: Any,
) -> MapResult:
    """Screen, choose the model, and fit. No spike is sought at a `wanted` position."""
    preparation, how = Preparation.taken_from(options), Running(**options)
    noise, automatic = noise_option(noise), is_auto(weights)
    source, screening, description = open_map(
        spectra, x, None if automatic else weights, fit_range, exclude, nan_policy, preparation
    )
    sample = sample_of(source, replace(screening, wanted=wanted))
    if not len(sample):
        raise InputError("no spectrum can be fitted: each is flat, saturated or without values")
    chosen = choose(sample, screening.x, weights=screening.weights, unit=description.x_unit)
    model, priors = chosen.model, chosen.priors_with(priors)
    wanted = [*wanted, *sharp_bands(model, chosen.params, screening.x)]
    screening = replace(screening.narrowed(chosen.used), wanted=wanted)
    weighting = weighting_of(weights)
    if chosen.misfit is not None and not (automatic or source.has_weights):
        own = typical_weights(
            chosen.misfit, model, screening.x, sample[:, chosen.used], screening.weights
        )
        screening, priors.exact = replace(screening, weights=own), True
    job = Job(model, chosen.params, screening, scale_covar, how.engine, noise, automatic, priors)
    result = run_map(started(job, source, start, fixed), source, how, chosen.notes)
    describe(result, description, fit_range, exclude)
    result.left_out, result.weighting, result.misfit = chosen.left_out, weighting, chosen.misfit
    return result
