"""Laws along a series, and integrals and ratios of measured repeats.

Nine spectra of one Lorentzian under shot noise follow a law: a line in position, or a decay in
amplitude. Each departs from it at random, by 0, 3 or 30 times its own standard error, or by 2 % of
its amplitude. Coverage is that of the 95 % interval of the slope or the rate constant, by a tie in
`fit_series` and by `fit_trend` on free fits. Its width is over that which the noise alone gives.

Run: python benchmarks/laws.py [--runs 400]
"""

import argparse
import csv
import time
import warnings

import numpy as np
from automatic_measured import KNOWN, table_of
from lmfit.models import ConstantModel, LorentzianModel

import lmfit_asym as la

X, T = np.arange(470, 560, 0.9), np.linspace(0.0, 400, 9)
MODEL = LorentzianModel() + ConstantModel()
LAWS = {
    "slope": ("center", "a + b * T", 521, -0.022, 521 - 0.022 * T),
    "rate": ("amplitude", "a * exp(-b * T)", 4e4, 0.005, 4e4 * np.exp(-0.005 * T)),
}


def spectra(name, values, seed):
    fixed = {"amplitude": 4e4, "center": 517, "sigma": 2.5, "c": 100}
    ideal = [MODEL.eval(x=X, **fixed | {name: value}) for value in values]
    return np.random.default_rng(seed).poisson(ideal)


def both_routes(y, name, law, a, b):
    params = MODEL.make_params(amplitude=3e4, center=517, sigma=2.5, c=100)
    free = la.fit_series(MODEL, y, params, x=X, variables={"T": T})
    params.add("a", value=a)
    params.add("b", value=b)
    params[name].set(expr=law)
    return la.fit_series(MODEL, y, params, x=X, variables={"T": T}), la.fit_trend(free, name, law)


def noise_alone(series):
    place = series.var_names.index("b")
    return (
        1.96 * series.problem.covariance(series.theta, True, series.noises).diagonal()[place] ** 0.5
    )


def coverage(runs):
    for title, (name, law, a, b, truth) in LAWS.items():
        errors = la.fit_series(MODEL, spectra(name, truth, 0), x=X).stderr[name]
        partials = np.c_[truth / a, T * truth] if title == "rate" else np.c_[T**0, T]
        best = 1.96 * np.linalg.inv(partials.T @ (partials / errors[:, None] ** 2))[1, 1] ** 0.5
        scatters = {f"{n} errors": n * errors for n in (0, 3, 30)}
        for label, scatter in (
            scatters | {"2 %": 0.02 * truth} if title == "rate" else scatters
        ).items():
            found = []
            for seed in range(runs):
                values = np.abs(np.random.default_rng([1, seed]).normal(truth, scatter))
                for fit in both_routes(spectra(name, values, seed), name, law, a, b):
                    own = la.confidence_intervals(fit, "b", method="covariance")["b"]
                    warned = any(note.code == "wrong_law" for note in fit.notes)
                    plain = noise_alone(fit) if isinstance(fit, la.SeriesResult) else best
                    found.append([own.low < b < own.high, (own.high - own.low) / 2 / plain, warned])
            each = np.reshape(found, (runs, 2, 3)).mean(axis=0)
            texts = [f"coverage {c:.1%}, width {w:.2f}, called wrong {n:.1%}" for c, w, n in each]
            print(f"{title}, {label}: tied: {texts[0]}; trend: {texts[1]}", flush=True)


def wrong_law(runs):
    """Silicon's line from 100 to 900 K (Balkanski, Wallis and Haro 1983), fitted by a line."""
    two, three = (1 / np.expm1(1.4388 * 528 / (n * (2 * T + 100))) for n in (2, 3))
    centers = 528 - 2.96 * (1 + 2 * two) - 0.174 * (1 + 3 * three + 3 * three**2)
    fits = (
        both_routes(spectra("center", centers, seed), *LAWS["slope"][:4]) for seed in range(runs)
    )
    warned = [[any(n.code == "wrong_law" for n in fit.notes) for fit in pair] for pair in fits]
    print(
        "A line on silicon's law is called wrong in {:.0%} and {:.0%}".format(*np.mean(warned, 0))
    )


def measured():
    for name, windows in (
        ("fructose", [(605, 665), (800, 890)]),
        ("sucrose", [(510, 570), (810, 890)]),
    ):
        for seconds in ("5s", "0.5s"):
            if not (KNOWN / f"sugar_repeats/{name}_{seconds}.csv").exists():
                continue
            x, own = table_of(f"sugar_repeats/{name}_{seconds}.csv")
            y = np.array(list(own.values()))
            tables = [la.integrate(y, window, x=x) for window in windows]
            ratios = [t["area"].std(ddof=1) / t["area_stderr"].mean() for t in tables]
            for pool in (False, True):
                fit = la.auto_series(y, x=x, fit_range=(380, 1800), pool=pool)
                heights = la.band_table(fit)["height"].reshape(len(y), -1).mean(axis=0)
                one, other = np.argsort(-heights)[:2] + 1
                table = la.quantity_table(fit, {"r": f"b{one}_area / b{other}_area"})
                ratios.append(table["r"].std(ddof=1) / table["r_stderr"].mean())
            print(f"{name}, {seconds}: scatter over error of two integrals, and of a ratio without "
                  f"and with pooling: {np.round(ratios, 2)}")  # fmt: skip
    x, own = table_of("biodiesel/spectra.csv")
    rows = csv.DictReader((KNOWN / "biodiesel/amounts.csv").read_text("utf-8").splitlines())
    known = {r["spectrum"]: float(r["biodiesel_percent"]) for r in rows if "standard" in r["kind"]}
    amounts = np.array(list(known.values()))
    table = la.integrate([own[name] for name in known], (1700, 1790), x=x)
    for k, amount in enumerate(amounts):
        rest = {name: np.delete(table[name], k) for name in ("area", "area_stderr")}
        line = la.fit_trend(rest, "area", "a + b * c", variables={"c": np.delete(amounts, k)})
        read = line.invert(table["area"][k], table["area_stderr"][k])
        print(f"biodiesel {amount:g} %: read as {read['low'][0]:.2f} to {read['high'][0]:.2f}")


def ratio_image():
    model = la.KorepanovModel(prefix="d_") + la.KorepanovModel(prefix="g_") + ConstantModel()
    params = model.make_params(
        d_center=495, g_center=535, d_amplitude=2e4, g_amplitude=3e4, d_sigma=4, g_sigma=3, c=100
    )
    y = np.random.default_rng(0).poisson(model.eval(params, x=X), (400, 250, X.size))
    result, start = la.fit_map(model, y, params, x=X, progress=False), time.perf_counter()
    la.quantity_table(result, {"ratio": "d_area / g_area"})
    print(f"A ratio of 100,000 spectra takes {time.perf_counter() - start:.2f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400)
    runs = parser.parse_args().runs
    warnings.simplefilter("ignore", la.FitWarning)
    ratio_image()
    if KNOWN.is_dir():
        measured()
    wrong_law(runs // 10)
    coverage(runs)
