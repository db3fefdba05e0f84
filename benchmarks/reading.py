"""Time and memory of reading a text map, as ratios to numpy.loadtxt on the same numbers.

Run: python benchmarks/reading.py [--megabytes 200] [--repeats 2]
"""

import argparse
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

from lmfit_asym.io.reading import read_spectra

POINTS = 1000
X = np.linspace(100, 3200, POINTS)
Y = np.random.default_rng(0).uniform(1000, 9000, (50, POINTS))


def joined(values):
    return "\t".join(f"{value:.3f}" for value in values)


def spectrum_per_row(size):
    bodies = [joined(y) for y in Y]
    yield f"\t\t{joined(X)}\n"
    for index in range(size // len(bodies[0])):
        yield f"{index // 100}\t{index % 100}\t{bodies[index % len(Y)]}\n"


def spectrum_per_column(size):
    copies = max(1, size // (9 * Y.size))
    yield "Raman shift\t" + "\t".join(f"s{i}" for i in range(copies * len(Y))) + "\n"
    for x, values in zip(X, Y.T, strict=True):
        yield f"{x:.3f}" + f"\t{joined(values)}" * copies + "\n"


def long_form(size):
    bodies = ["".join(f"@{joined(point)}\n" for point in zip(X, y, strict=True)) for y in Y]
    yield "#X\t#Y\t#Wave\t#Intensity\n"
    for index in range(size // (len(bodies[0]) + 15 * POINTS)):
        yield bodies[index % len(Y)].replace("@", f"{index // 100:07.3f}\t{index % 100:07.3f}\t")


def seconds(read):
    start = time.process_time()
    read()
    return time.process_time() - start


def peak_bytes(read):
    tracemalloc.start()
    read()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def compare(folder, layout, decimal, size, repeats):
    # loadtxt cannot read decimal commas, so it always gets the file with points.
    with_points, path = folder / "points.txt", folder / "map.txt"
    with with_points.open("w") as peer_file, path.open("w") as file:
        for text in layout(size):
            peer_file.write(text)
            file.write(text.replace(".", decimal))
    readers = (lambda: read_spectra(path), lambda: np.loadtxt(with_points, skiprows=1))
    ours, peer = np.min([[seconds(read) for read in readers] for _ in range(repeats)], axis=0)
    memory = peak_bytes(readers[0]) / peak_bytes(readers[1])
    print(
        f"{layout.__name__:20} decimal {decimal}  {path.stat().st_size / 1e6:4.0f} MB  "
        f"{ours:5.2f} s  time x{ours / peer:.2f}  peak memory x{memory:.2f}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=int, default=200)
    parser.add_argument("--repeats", type=int, default=2)
    args = parser.parse_args()
    cases = [
        (spectrum_per_row, "."),
        (spectrum_per_column, "."),
        (long_form, "."),
        (long_form, ","),
    ]
    with tempfile.TemporaryDirectory() as folder:
        for layout, decimal in cases:
            compare(Path(folder), layout, decimal, args.megabytes * 10**6, args.repeats)


if __name__ == "__main__":
    main()
