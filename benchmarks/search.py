"""The global search beside its peers, on the paper's test function and on crowded spectra.

Run: python benchmarks/search.py [dmso | rastrigin | crowded] [--runs N]
"""

import argparse
import time
import warnings

import numpy as np
import search_cases as cases
from scipy import optimize

import lmfit_asym
from lmfit_asym.solvers.random_search import random_search

LIMIT = 500_000
# From most of these starts lmfit's leastsq would use up its own limit of 36,000.
STOCK_LIMIT = 6000


def timed(function, *args, **kwargs):
    began = time.process_time()
    return function(*args, **kwargs), time.process_time() - began


def ours(spread):
    def run(function, start, bounds, seed):
        options = {"seed": seed, "max_nfev": LIMIT, "vectorized": True, "spread": spread}
        return random_search(function, start, bounds, **options)

    return run


def differential_evolution(function, start, bounds, seed):
    options = {"maxiter": LIMIT // (15 * len(start)) - 10, "tol": 0, "updating": "deferred"}
    return optimize.differential_evolution(
        lambda x: function(x.T), bounds, x0=start, seed=seed, vectorized=True, **options
    )


def dual_annealing(function, start, bounds, seed):
    return optimize.dual_annealing(
        function, bounds, x0=start, seed=seed, maxfun=LIMIT, maxiter=LIMIT
    )


def rastrigin(runs):
    print(f"Rastrigin, 20 dimensions, at most {LIMIT:,} evaluations")
    few, unit = max(runs // 7, 1), None
    methods = [
        (f"random_search, {s}", ours(s), runs) for s in ("multiscale", "dispersion", "success")
    ]
    methods += [(peer.__name__, peer, few) for peer in (differential_evolution, dual_annealing)]
    for name, method, count in methods:
        rows = []
        for seed in range(count):
            function, start, bounds = cases.rastrigin(seed)
            calls = []

            def counted(x, function=function, calls=calls):
                calls.append(x.size // 20)
                return function(x)

            found, seconds = timed(method, counted, start, bounds, seed)
            rows.append((found.fun, sum(calls), seconds))
        values, evaluations, seconds = np.transpose(rows)
        unit = unit or np.median(seconds)
        print(
            f"  {name:27} {np.sum(values < 1e-6)} of {count} within 1e-6, median "
            f"{np.median(values):.1e}, at most {evaluations.max():,.0f} evaluations, "
            f"{np.median(seconds):.2f} s ({np.median(seconds) / unit:.1f} x)"
        )


def dmso(runs):
    if (folder := cases.data_folder()) is None:
        print("DMSO skipped: set LMFIT_ASYM_DATA to the folder of measured data")
        return
    model, x, y = cases.dmso(folder)
    rows = []
    for seed in range(runs):
        start = cases.random_start(model, x, y, (1, 40), seed)
        options = {"method": "random_search", "fit_kws": {"seed": seed}}
        found, seconds = timed(model.fit, y, start, x=x, **options)
        stock, stock_seconds = timed(model.fit, y, start, x=x, max_nfev=STOCK_LIMIT)
        stock_chisqr = np.sum((y - stock.best_fit) ** 2)
        rows.append((found.chisqr, stock_chisqr, seconds, stock_seconds, stock.success))
    chisqr, stock_chisqr, seconds, stock_seconds, converged = np.transpose(rows)
    good, ratios = 1.001 * cases.DMSO_LOWEST, seconds / stock_seconds
    print(f"DMSO, five Lorentzians on a line, {runs} random starts")
    print(f"  random_search: {np.sum(chisqr < good)} within 0.1 %, {np.median(seconds):.2f} s")
    print(
        f"  stock leastsq: {np.sum(stock_chisqr < good)} within 0.1 %, "
        f"{np.median(stock_seconds):.2f} s, {np.sum(converged == 0)} stopped at {STOCK_LIMIT} calls"
    )
    print(f"  time over that of leastsq: median {np.median(ratios):.2f}, worst {ratios.max():.2f}")


def crowded(runs):
    print("Synthetic spectra from random starts: within 0.1 % of a fit from the truth, or below")
    for count in (4, 6, 8, 10, 12):
        rows = []
        for seed in range(runs):
            model, x, y, truth = cases.crowded(count, seed)
            start = cases.random_start(model, x, y, (1, 40), seed)
            near = start.copy()
            for name in start:
                if start[name].vary:
                    near[name].value = truth[name].value
            good = 1.001 * lmfit_asym.fit(model, y, near, x=x).chisqr
            options = {"method": "random_search", "fit_kws": {"seed": seed}}
            found, seconds = timed(lmfit_asym.fit, model, y, start, x=x, **options)
            local, local_seconds = timed(lmfit_asym.fit, model, y, start, x=x)
            rows.append(
                (found.chisqr < good, local.chisqr < good, found.success, seconds, local_seconds)
            )
        solved, by_local, converged, seconds, local_seconds = np.transpose(rows)
        print(
            f"  {count:2} bands: {solved.sum():.0f} of {runs} ({converged.sum():.0f} converged), "
            f"local fit {by_local.sum():.0f}; median {np.median(seconds):.1f} s, worst "
            f"{seconds.max():.1f} s ({np.median(seconds / local_seconds):.0f} x the local fit)"
        )


def main():
    parts = {"rastrigin": (rastrigin, 20), "dmso": (dmso, 20), "crowded": (crowded, 4)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=parts, default="dmso")
    parser.add_argument("--runs", type=int)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    part, runs = parts[args.part]
    part(args.runs or runs)


if __name__ == "__main__":
    main()
