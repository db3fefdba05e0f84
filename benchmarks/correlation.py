"""Accuracy and cost of the correlation models, and the acetonitrile fits of their manual page.

Run: python benchmarks/correlation.py
"""

import os
import time
import warnings
from pathlib import Path

import numpy as np
from lmfit.models import LinearModel
from scipy.special import voigt_profile

import lmfit_asym as la

HOT_KUBO = la.HotBandModel(la.KuboModel(), count=3, degeneracy=2)
X = np.arange(2200, 2300.1, 0.5)
SYNTHETIC = HOT_KUBO.eval(
    x=X, amplitude=170, center=2253.336, m2=498, tau=3.085e-3, hot_shift=3.49, hot_ratio=0.17
)
SPEED = 498**0.5 * 3.085e-3
VOIGT = la.CorrelationModel(lambda t, s=1.0, g=1.0: np.exp(-g * t - (s * t) ** 2 / 2))


def accuracy():
    rng = np.random.default_rng(0)
    worst = np.zeros(2)
    for s, g in 10 ** rng.uniform(-3, 3, (100, 2)):
        x = (s + g) * np.append(rng.standard_cauchy(200), 0)
        seen = la.KorepanovModel(instrument=("gaussian", s * np.sqrt(8 * np.log(2))))
        curves = np.array([VOIGT.eval(x=x, s=s, g=g), seen.eval(x=x, sigma=g, fraction=1)])
        expected = voigt_profile(x, s, g)
        worst = np.maximum(worst, np.abs(curves - expected).max(axis=1) / expected.max())
    print("Worst error against scipy's Voigt, over the height:")
    print(f"  from C(t) {worst[0]:.0e}; Lorentzian through a Gaussian instrument {worst[1]:.0e}")


def cost():
    # Fresh widths each time, as transforms are cached.
    widths = np.random.default_rng(0)

    def seconds(function):
        start = time.process_time()
        for width in widths.uniform(3, 4, 50):
            function(width)
        return time.process_time() - start

    peer = min(seconds(lambda width: voigt_profile(X - 2250, width, 2.0)) for _ in range(9))
    print(f"Curve and all partials at {X.size} points, over scipy's Voigt curve alone:")
    for label, model in {
        "Kubo": la.KuboModel(),
        "user's Voigt": VOIGT,
        "Kubo with hot bands": HOT_KUBO,
        "Korepanov, Gaussian instrument": la.KorepanovModel(instrument=("gaussian", 3)),
        "Korepanov, Lorentzian instrument": la.KorepanovModel(instrument=("lorentzian", 3)),
        "Kubo, hot bands, instrument": la.HotBandModel(la.KuboModel(), instrument=("gaussian", 3)),
    }.items():
        shape = model.func.band_shape
        rest = [model.def_vals[name] for name in shape.parameters[3:]]
        spent = seconds(lambda width, s=shape, r=rest: s.evaluate(X, 1.0, 2250.0, width, *r))
        print(f"  {label:34}{spent / peer:6.0f} times ({20 * spent:.1f} ms)")


def distant_starts():
    print(f"Synthetic band without noise: starts that give the speed {SPEED:.5f} to 0.1 %")
    for method in ("leastsq", "random_search"):
        rng, hits = np.random.default_rng(1), 0
        for seed in range(20):
            m2, tau = np.array([498, 3.085e-3]) * 10 ** rng.uniform(-3, 3, 2)
            start = HOT_KUBO.make_params(amplitude=20, center=2250, m2=m2, tau=tau, hot_shift=2)
            options = {"seed": seed} if method == "random_search" else None
            result = HOT_KUBO.fit(SYNTHETIC, start, x=X, method=method, fit_kws=options)
            hits += abs(result.params["modulation_speed"].value / SPEED - 1) < 1e-3
        print(f"  {method}: {hits} of 20")


def with_noise():
    print("Synthetic band on a free line, 20 draws of noise")
    for share in (1e-5, 1e-3):
        speeds, widths, told = [], [], 0
        for seed in range(20):
            noise = np.random.default_rng(seed).normal(0, share * SYNTHETIC.max(), X.size)
            result = (HOT_KUBO + LinearModel()).fit(SYNTHETIC + noise, x=X)
            speeds.append(result.params["modulation_speed"].value)
            widths.append(result.params["fundamental_fwhm"].value)
            told += any("barely separated" in note for note in result.notes)
        print(
            f"  noise {share:g} of the height: speed {min(speeds):.3f} to {max(speeds):.3f}, "
            f"fundamental_fwhm {min(widths):.4f} to {max(widths):.4f}, note in {told}"
        )


def measured():
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    path = Path(
        os.environ.get("LMFIT_ASYM_DATA", default), "raman/acetonitrile_renishaw_qontor.txt"
    )
    if not path.exists():
        print("Measured acetonitrile skipped: set LMFIT_ASYM_DATA to the folder of spectra")
        return
    spectrum = la.read_spectrum(path)
    names = ("center", "hot_shift", "hot_ratio", "fundamental_fwhm", "correlation_time_ps")
    print("Measured acetonitrile, 2225 to 2280, by the Gaussian instrument's fwhm")
    for fwhm in (None, 2.0, 2.5, 3.0, 3.5):
        band = la.HotBandModel(la.KuboModel(), 3, 2, instrument=fwhm and ("gaussian", fwhm))
        options = {"x": spectrum.x, "fit_range": (2225, 2280)}
        result = la.fit(band + LinearModel(), spectrum.y, **options)
        print(f"  {fwhm}: chi-square {result.chisqr:.4g}")
        for name in (*names, "modulation_speed"):
            parameter = result.params[name]
            print(f"    {name} {parameter.value:.3f} +- {parameter.stderr or np.nan:.2g}")
        print(*(f"    {note}" for note in result.notes), sep="\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore", la.FitWarning)
    for part in (accuracy, cost, distant_starts, with_noise, measured):
        part()
