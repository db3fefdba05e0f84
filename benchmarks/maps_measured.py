"""Processor time of `lmfit-asym map FILE` on measured maps, start-up included, once compiled.

Run: python benchmarks/maps_measured.py [--repeats 3] [--images FOLDER]
"""

import argparse
import sys
import tempfile
from pathlib import Path

import maps  # first, as it limits the threads of NumPy
import numpy as np
from automatic import DATA


def seconds(*arguments):
    return maps.child_seconds(sys.executable, "-m", "lmfit_asym", "map", *arguments)[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--images", type=Path, help="keep the images in this folder")
    args = parser.parse_args()
    paths = sorted((DATA / "maps").glob("*"))
    if not paths:
        sys.exit("set LMFIT_ASYM_DATA to the folder of measured spectra")
    print(f"{'median and most, in s':28}{'no options':>12}{'--plot':>14}")
    with tempfile.TemporaryDirectory() as folder:
        for path in paths:
            plot = "--plot", (args.images or Path(folder)) / f"{path.stem}.png"
            seconds(path)
            times = np.array([(seconds(path), seconds(path, *plot)) for _ in range(args.repeats)])
            cells = (f"{np.median(own):7.1f}{own.max():6.1f}" for own in times.T)
            print(f"{path.name:27}", *cells)


if __name__ == "__main__":
    main()
