"""The options that say what to fit, shared by the commands."""

import argparse
from dataclasses import dataclass
from typing import Any

from lmfit import Model, Parameters

from ..analysis.auto import auto_model
from ..arrays import Array
from ..models.catalog import BASELINE_DEGREES, SHAPES


def add_range_option(parser: Any, default: str = "all points") -> None:
    parser.add_argument(
        "--range", nargs=2, type=float, metavar=("LOW", "HIGH"),
        help=f"the stretch of x to fit (default: {default})",
    )  # fmt: skip


def add_model_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the model")
    add_range_option(group)
    group.add_argument("--shape", metavar="NAME", help=f"{', '.join(SHAPES)} (default: korepanov)")
    group.add_argument(
        "--bands", type=int, metavar="N", help="how many bands (default: as the data call for)"
    )
    group.add_argument(
        "--at", nargs="+", type=float, action="extend", metavar="X", help="approximate positions"
    )
    group.add_argument(
        "--baseline", metavar="NAME", help=f"{', '.join(BASELINE_DEGREES)} (default: linear)"
    )
    group.add_argument("--symmetric", action="store_true", help="fit without skew")


@dataclass(frozen=True)
class Plan:
    """What the model options ask for."""

    args: argparse.Namespace

    @property
    def fit_range(self) -> tuple[float, float] | None:
        return self.args.range

    @property
    def input_files(self) -> list[str]:
        return []

    def build(self, x: Array, y: Array) -> tuple[Model, Parameters]:
        """The model and its start values, for points inside the range and free of NaN."""
        args = self.args
        return auto_model(
            y, x, shape=args.shape or "korepanov", bands=args.bands, at=args.at,
            baseline=args.baseline or "linear", symmetric=args.symmetric,
        )  # fmt: skip
