"""The 27 nonlinear regression sets of NIST, from both starts, beside lmfit's leastsq.

Run: python benchmarks/nist.py [--seed 0]
"""

import argparse
import re
import time
import warnings

import lmfit
import numpy as np
from numpy import cos, exp, pi, sin
from search_cases import data_folder

import lmfit_asym  # noqa: F401


def rational(top):
    return lambda b, x: np.polyval(b[top::-1], x) / (1 + x * np.polyval(b[:top:-1], x))


def wave(cosine, sine, period, x):
    return cosine * cos(2 * pi * x / period) + sine * sin(2 * pi * x / period)


def bell(height, center, width, x):
    return height * exp(-(((x - center) / width) ** 2))


FORMULAS = {
    "Bennett5": lambda b, x: b[0] * (b[1] + x) ** (-1 / b[2]),
    "BoxBOD": lambda b, x: b[0] * (1 - exp(-b[1] * x)),
    "Chwirut": lambda b, x: exp(-b[0] * x) / (b[1] + b[2] * x),
    "DanWood": lambda b, x: b[0] * x ** b[1],
    "ENSO": lambda b, x: (
        b[0] + wave(b[1], b[2], 12, x) + wave(b[4], b[5], b[3], x) + wave(b[7], b[8], b[6], x)
    ),
    "Eckerle4": lambda b, x: b[0] / b[1] * exp(-0.5 * ((x - b[2]) / b[1]) ** 2),
    "Gauss": lambda b, x: b[0] * exp(-b[1] * x) + bell(*b[2:5], x) + bell(*b[5:], x),
    "Hahn1": rational(3),
    "Kirby2": rational(2),
    "Lanczos": lambda b, x: b[::2] @ exp(-np.outer(b[1::2], x)),
    "MGH09": lambda b, x: b[0] * (x**2 + x * b[1]) / (x**2 + x * b[2] + b[3]),
    "MGH10": lambda b, x: b[0] * exp(b[1] / (x + b[2])),
    "MGH17": lambda b, x: b[0] + b[1] * exp(-x * b[3]) + b[2] * exp(-x * b[4]),
    "Misra1a": lambda b, x: b[0] * (1 - exp(-b[1] * x)),
    "Misra1b": lambda b, x: b[0] * (1 - (1 + b[1] * x / 2) ** -2),
    "Misra1c": lambda b, x: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    "Misra1d": lambda b, x: b[0] * b[1] * x / (1 + b[1] * x),
    "Nelson": lambda b, x1, x2: b[0] - b[1] * x1 * exp(-b[2] * x2),
    "Rat42": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)),
    "Rat43": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)) ** (1 / b[3]),
    "Roszman1": lambda b, x: b[0] - b[1] * x - np.arctan(b[2] / (x - b[3])) / pi,
    "Thurber": rational(3),
}


def read_set(path):
    """The residual function; columns of start 1, start 2, values and errors; the certified sum."""
    text = path.read_text()
    table = np.array([row.split() for row in re.findall(r"(?m)^ *b\d+ *=(.*)$", text)], float)
    certified = float(re.search(r"Residual Sum of Squares: *(\S+)", text)[1])
    y, *x = np.loadtxt(text.splitlines()[60:], unpack=True)
    y = np.log(y) if path.stem == "Nelson" else y
    formula = FORMULAS.get(path.stem) or FORMULAS[path.stem[:-1]]

    def residual(params):
        return y - formula(np.array([parameter.value for parameter in params.values()]), *x)

    return residual, table.T, certified


def fit(residual, start, **options):
    params = lmfit.create_params(**{f"b{i + 1}": value for i, value in enumerate(start)})
    return lmfit.minimize(residual, params, **options)


def is_certified(chisqr, certified):
    return chisqr < 1e-20 if certified < 1e-20 else abs(chisqr / certified - 1) < 1e-6


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    seed = parser.parse_args().seed
    if (folder := data_folder()) is None:
        print("skipped: set LMFIT_ASYM_DATA to the folder of measured data")
        return
    warnings.simplefilter("ignore")
    methods = {"random_search": {"seed": seed}, "leastsq": {}}
    solved, seconds, runs = dict.fromkeys(methods, 0), dict.fromkeys(methods, 0.0), 0
    for path in sorted((folder / "nist").glob("*.dat")):
        residual, table, certified = read_set(path)
        for number, start in enumerate(table[:2], 1):
            runs += 1
            for method, options in methods.items():
                began = time.process_time()
                try:
                    chisqr = fit(residual, start, method=method, **options).chisqr
                except ValueError:
                    chisqr = np.nan
                seconds[method] += time.process_time() - began
                solved[method] += is_certified(chisqr, certified)
                if not is_certified(chisqr, certified):
                    print(
                        f"{path.stem} start {number}, {method}: {chisqr:.8g}, not {certified:.8g}"
                    )
    for method in methods:
        ratio = seconds[method] / seconds["leastsq"]
        print(f"{method}: {solved[method]} of {runs} in {seconds[method]:.1f} s ({ratio:.0f} x)")


if __name__ == "__main__":
    main()
