"""Whether automatic fits of measured spectra repeat, give known amounts, and say when they fail.

Run as ``python benchmarks/automatic_measured.py [repeats] [amounts] [changes] [notes]``. With
``--beside COMMIT`` the same is then measured for that commit of this project.
"""

import argparse
import csv
import time
import warnings
from collections.abc import Iterator

import numpy as np
from automatic import DATA
from earlier import run_at
from scipy.integrate import trapezoid

import lmfit_asym as la
from lmfit_asym.arrays import Array

Bands = dict[str, Array]
KNOWN = DATA / "known"
COLUMNS = ("position", "height", "fwhm", "area", "area_stderr", "flags")
# Every infrared sample of the data folder, once.
INFRARED = """
protein/collagen_tissue_orange.csv protein/elp_peptide_GVGn1_WT.csv protein/papain_tuebingen.txt
series/acetone_PtAl2O3_TPD/[012]50C.CSV formats/jasco/ftir_test.csv formats/jcamp/*/BRUKER1.JCM
formats/jcamp/*/LABCALC.DX formats/jcamp/*/PE1800.DX formats/jcamp/*/SPECFILE.DX
formats/jcamp/*/dupdec[12].jdx formats/jcamp/*/fixdec1.jdx formats/jcamp/*/fixinc1.jdx
formats/jcamp/*/jtpolysd.jdx formats/jcamp/*/sqzdupd1.jdx formats/jcamp/*/xyinc1.jdx
formats/jcamp/openspecy_nitrocellulose.jdx formats/omnic/openspecy_polyethylene.spa
formats/opus/617262_1TP_C-1_A5.0 formats/opus/brukeropus_file.0 formats/opus/issue82_Opus_test.0
formats/opus/openspecy_polystyrene.0 formats/other_text/agilent_ldpe.asp formats/pairs/peach_juice.0
formats/perkinelmer/specio_spectra.sp
"""


def fitted(spectrum: la.Spectrum) -> tuple[Bands, list[str]]:
    """The band table of a fit with no options, and the codes of its warnings."""
    try:
        result = la.auto_fit(spectrum, nan_policy="omit", progress=False)
    except la.InputError:
        return dict.fromkeys(COLUMNS, np.empty(0)), []
    table = la.band_table(result)
    return {name: table[name] for name in COLUMNS}, [n.code for n in result.notes if n.serious]


def table_of(name: str) -> tuple[Array, dict[str, Array]]:
    """The axis and the spectra of one of the sets with a known answer."""
    header, *rows = csv.reader((KNOWN / name).read_text("utf-8").splitlines())
    numbers = np.array(rows, dtype=np.float64)
    x, *spectra = numbers[np.argsort(numbers[:, 0])].T
    return x, dict(zip(header[1:], spectra, strict=True))


def areas_like(bands: Bands, chosen: Array, other: Bands) -> Array:
    """The areas in `other` of the `chosen` of `bands`; 0 where it has no such band."""
    fwhms = bands["fwhm"][chosen, None]
    distances = np.abs(other["position"] - bands["position"][chosen, None]) / fwhms
    distances += 0.3 * np.abs(np.log(other["fwhm"] / fwhms))
    if not distances.size:
        return np.zeros(len(fwhms))
    return np.where(distances.min(axis=1) < 0.8, other["area"][distances.argmin(axis=1)], 0.0)


def total_area(bands: Bands, low: float, high: float) -> float:
    return float(bands["area"][(bands["position"] > low) & (bands["position"] < high)].sum())


def chord_area(x: Array, y: Array, low: float, high: float) -> float:
    """Above the line between the means of three points at each end of the window."""
    x, y = x[(x >= low) & (x <= high)], y[(x >= low) & (x <= high)]
    chord = np.interp(x, [x[1], x[-2]], [y[:3].mean(), y[-3:].mean()])
    return float(trapezoid(y - chord, x))


def scatter(values: Array | list[float]) -> Array:
    return np.asarray(np.std(values, axis=0, ddof=1) / np.mean(values, axis=0))


def sugar_scatter(sugar: str) -> tuple[float, float]:
    """Of the areas of each repeat's eight tallest bands: over their mean, and over their stderr."""
    x, spectra = table_of(f"sugar_repeats/{sugar}_5s.csv")
    kept = (x > 380) & (x < 1800)
    fits, found = [fitted(la.Spectrum(x[kept], y[kept]))[0] for y in spectra.values()], []
    for bands in fits:
        strong = np.argsort(-bands["height"])[:8]
        areas = np.array([areas_like(bands, strong, other) for other in fits])
        ratios = areas.std(axis=0, ddof=1) / bands["area_stderr"][strong]
        found.append([np.median(scatter(areas)), np.nanmedian(ratios)])
    share, ratio = np.median(found, axis=0)
    return float(share), float(ratio)


def repeats() -> None:
    for sugar in ("fructose", "sucrose", "three_sugars"):
        print(
            "{}: strong areas scatter by {:.1%}, {:.2f} stderr".format(sugar, *sugar_scatter(sugar))
        )
    x, spectra = table_of("sugar_repeats/fructose_5s.csv")
    print(f"fructose, chord: {scatter([chord_area(x, y, 605, 665) for y in spectra.values()]):.1%}")
    x, spectra = table_of("glass_repeats/ETF46.csv")
    ours = [total_area(fitted(la.Spectrum(x, y))[0], 2700, 3750) for y in spectra.values()]
    chords = [chord_area(x, y, 2700, 3750) for y in spectra.values()]
    print(f"glass, O-H: {scatter(ours):.1%}; chord {scatter(chords):.1%}")


def calibration_error(amounts: Array, areas: list[float]) -> float:
    """The rms error of the amounts that a straight line gives, over their mean."""
    slope, intercept = np.polyfit(amounts, areas, 1)
    return float(np.sqrt(np.mean(((areas - intercept) / slope - amounts) ** 2)) / amounts.mean())


def amounts() -> None:
    rows = csv.DictReader((KNOWN / "biodiesel/amounts.csv").read_text("utf-8").splitlines())
    fuel = {r["spectrum"]: float(r["biodiesel_percent"]) for r in rows if "standard" in r["kind"]}
    heavy = {f"D2O-H2O-{share:.1f}": share for share in np.linspace(0, 1, 11)}
    light = {name: 1 - share for name, share in heavy.items()}
    for label, file, known, window in (
        ("biodiesel", "biodiesel/spectra.csv", fuel, (1700, 1790)),
        ("O-D", "heavy_water/mixtures.csv", heavy, (2100, 2800)),
        ("O-H", "heavy_water/mixtures.csv", light, (2800, 3750)),
    ):
        x, spectra = table_of(file)
        fits = [fitted(la.Spectrum(x, spectra[name], x_unit="cm-1"))[0] for name in known]
        true = np.array(list(known.values()))
        ours = calibration_error(true, [total_area(bands, *window) for bands in fits])
        chord = calibration_error(true, [chord_area(x, spectra[name], *window) for name in known])
        print(f"{label}: error {ours:.1%}; chord {chord:.1%}")


def reference_spectra() -> Iterator[tuple[str, dict[str, la.Spectrum]]]:
    infrared = [path for pattern in INFRARED.split() for path in sorted(DATA.glob(pattern))]
    for kind, paths in (("Raman", sorted((DATA / "raman").iterdir())), ("infrared", infrared)):
        yield kind, {path.name: la.read_spectra(path)[0] for path in paths}


def changes() -> None:
    """A band is strong from a tenth of the tallest. The axis has no unit, as the cases alter it."""
    for kind, spectra in reference_spectra():
        moved: dict[str, list[bool]] = {}
        for spectrum in spectra.values():
            x, y = spectrum.x, spectrum.y
            bands = fitted(la.Spectrum(x, y))[0]
            heights = np.abs(bands["height"])
            strong = np.flatnonzero(heights > 0.1 * heights.max(initial=0))
            for change, own_x, own_y, shift, unit in (
                ("a point less", x[:-1], y[:-1], 0, 1),
                ("float32", x.astype(np.float32), y.astype(np.float32), 0, 1),
                ("another origin", x + 1000, y, 1000, 1),
                ("another unit", x / 8065.54, y, 0, 8065.54),
            ):
                other = fitted(la.Spectrum(own_x, own_y))[0]
                other |= {name: other[name] * unit for name in ("position", "fwhm", "area")}
                other["position"] = other["position"] - shift
                ratios = areas_like(bands, strong, other) / bands["area"][strong]
                moved.setdefault(change, []).extend(~(np.abs(ratios - 1) <= 0.05))
        counts = "; ".join(f"{change} {sum(own)}" for change, own in moved.items())
        print(f"{kind}: of {len(moved['float32'])} strong areas, these move over 5 %: {counts}")


def notes() -> None:
    for kind, spectra in reference_spectra():
        flags, warned, seconds = [], {}, []
        for name, spectrum in spectra.items():
            start = time.perf_counter()
            bands, codes = fitted(spectrum)
            seconds.append(time.perf_counter() - start)
            flags += map(bool, bands["flags"])
            warned |= {name: codes} if codes else {}
        print(
            f"{kind}: {len(warned)} of {len(spectra)} warned, {np.mean(flags):.0%} of {len(flags)} "
            f"bands flagged; median {np.median(seconds):.2f} s, at most {max(seconds):.1f} s"
        )
        print("".join(f"    {name}: {' '.join(codes)}\n" for name, codes in warned.items()), end="")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (repeats, amounts, changes, notes)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--beside", metavar="COMMIT")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in args.parts:
        parts[name]()
    if args.beside:
        run_at(args.beside, __file__, *args.parts)
