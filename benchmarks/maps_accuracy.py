"""The areas of generated maps against the truth, and a comparison of engines and chunk sizes.

Run: python benchmarks/maps_accuracy.py [--spectra 1000] [--beside COMMIT]
"""

import argparse

import maps_cases
import numpy as np
from earlier import run_at

from lmfit_asym import fit_map


def cases(count):
    def made(bands, widths=1.0, **options):
        case = maps_cases.generated(bands, count, seed=2, **options)
        for k in range(bands):
            case.params[f"b{k}_sigma"].value *= widths
        return case

    yield "3 bands", made(3)
    yield "12 bands", made(12)
    yield "12 bands, a quarter absent", made(12, absent=0.25)
    for widths in (1.0, 0.5, 2.0):
        yield f"12 skewed, start widths x {widths}", made(12, widths, skewed=True, curved=True)


def against_truth(case, result):
    """Of the amplitudes of the bands that are there: the shares given, off, and covered."""
    true = case.truth[:, 0]
    values, errors = (
        np.array([own[f"b{k}_amplitude"] for k in range(len(true))])
        for own in (result.values, result.stderr)
    )
    given = (true > 0) & np.isfinite(values + errors)
    misses = np.abs(values - true)[given]
    return {
        "given": given.sum() / np.count_nonzero(true),
        "median error": np.median(misses / true[given]),
        "coverage": np.mean(misses < 1.96 * errors[given]),
        "beyond 5 errors": np.mean(misses > 5 * errors[given]),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--spectra", type=int, default=1000, help="in each map")
    parser.add_argument("--beside", metavar="COMMIT")
    args = parser.parse_args()
    for title, case in cases(args.spectra):
        result = fit_map(case.model, case.y, case.params, x=case.x, engine="numba")
        figures = ", ".join(f"{name} {v:.2%}" for name, v in against_truth(case, result).items())
        print(f"{title}: {figures}")
    few = [
        fit_map(case.model, case.y[:100], case.params, x=case.x, **options)
        for options in ({"engine": "numba"}, {"engine": "numpy", "chunk_size": 37})
    ]
    name = "b0_amplitude"
    apart = np.nanmax(np.abs(few[0].values[name] - few[1].values[name]) / few[0].stderr[name])
    differ = np.count_nonzero(few[0].status != few[1].status)
    print(f"Between engines and chunks {differ} statuses differ, and values by {apart:.0e} errors.")
    if args.beside:
        run_at(args.beside, __file__, "--spectra", str(args.spectra))


if __name__ == "__main__":
    main()
