"""The --ci option."""

import argparse
from dataclasses import asdict
from typing import Any

from ..fitting.intervals import Intervals, confidence_intervals
from ..tables import Table


def _level(text: str) -> float:
    level = float(text.rstrip("% "))
    level = level / 100 if level > 1 else level
    if not 0 < level < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is no level; give one such as 0.95 or 95")
    return level


def add_interval_options(group: Any) -> None:
    group.add_argument(
        "--ci", nargs="?", const="profile", metavar="METHOD",
        choices=("profile", "covariance", "bootstrap", "block-bootstrap"),
        help="add confidence intervals: profile (the default), covariance, bootstrap or "
        "block-bootstrap",
    )  # fmt: skip
    group.add_argument(
        "--ci-of", nargs="+", action="extend", metavar="NAME",
        help="give intervals only for these parameters or quantities; implies --ci",
    )  # fmt: skip
    group.add_argument("--level", type=_level, default=0.95, help="of --ci (default: 0.95)")


def intervals_for(
    result: Any, args: argparse.Namespace, seed: int, names: Any = None
) -> Intervals | None:
    only = getattr(args, "ci_of", None)
    if not (kind := getattr(args, "ci", None) or (only and "profile")) or not result.success:
        return None
    block, method = "auto" if kind == "block-bootstrap" else None, kind.removeprefix("block-")
    own = dict(getattr(args, "quantity", ()))
    if only or own:
        usual = names or [name for name, p in result.params.items() if p.vary or p.expr]
        names = {name: own.get(name, name) for name in only or [*own, *usual]}
    noise = getattr(result, "noise_mode", "auto")
    return confidence_intervals(result, names, args.level, method, seed, block=block, noise=noise)


def interval_record(intervals: Intervals | None) -> dict[str, Any]:
    if intervals is None:
        return {}
    found = {name: asdict(interval) for name, interval in intervals.items()}
    return {
        "intervals": found,
        "interval_level": intervals.level,
        "interval_method": intervals.method,
    }


def with_interval_columns(table: Table, names: list[str], intervals: Intervals | None) -> Table:
    """`names` says which interval belongs to each row."""
    if intervals is None:
        return table
    ends = {name: (one.low, one.high, one.status) for name, one in intervals.items()}
    rows = [
        (*row, *ends.get(name, (None,) * 3)) for row, name in zip(table.rows, names, strict=True)
    ]
    return Table((*table.columns, "low", "high", "status"), rows)


def interval_text(intervals: Intervals | None) -> str:
    """The table without its notes, which the command prints with all the others."""
    if intervals is None:
        return ""
    table = intervals.table()
    return "\n\n" + Table(table.columns, table.rows, table.title).text()
