"""Draws the manual's pictures. Run: python docs/make_figures.py"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import lmfit_asym as la
from lmfit_asym.cli import main

IMAGES = Path(__file__).parent / "images"
x = np.linspace(-30, 30, 601)
PANELS = (
    (la.KorepanovModel(), "asymmetry", (-0.35, 0, 0.35), {"sigma": 5}),
    (la.StancikModel(), "asymmetry", (-0.12, 0, 0.12), {"sigma": 5}),
    (la.CabanaSandorfyModel(), "sigma_r", (2.5, 5, 9), {"sigma": 5}),
    (la.HawranekModel(), "profile_r", (0, 0.7, 1), {"sigma": 5, "sigma_r": 5, "profile": 0.7}),
    (la.CauchyGaussModel(), "profile", (0, 0.75, 1), {"sigma": 5}),
    (la.GaussLorentzSumModel(), "gauss_fraction", (1, 0.5, 0), {"sigma": 5}),
)

figure, panels = plt.subplots(
    2, 3, figsize=(10, 5.4), sharex=True, sharey=True, layout="constrained"
)
for axes, (model, name, values, others) in zip(panels.flat, PANELS, strict=True):
    for value in values:
        curve = model.eval(x=x, **others, **{name: value})
        axes.plot(x, curve / curve.max(), label=f"{value:g}")
    axes.set_title(type(model).__name__)
    axes.legend(
        title=name, frameon=False, fontsize="small", title_fontsize="small", loc="upper left"
    )
figure.supxlabel("x - center", fontsize="medium")
figure.supylabel("share of the height", fontsize="medium")
IMAGES.mkdir(exist_ok=True)
figure.savefig(IMAGES / "shapes.png", dpi=100)
main(["demo", "--plot", str(IMAGES / "fit.png")])
