"""What every study leaves behind: a table, as CSV and on the screen, and a plot."""

import argparse
import csv
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from demos.studies.notation import Floats

Table = list[dict[str, Any]]


def column(table: Table, name: str, **where: Any) -> Floats:
    """The values of `name` in the rows that match `where`."""
    return np.array([row[name] for row in table if where.items() <= row.items()])


def order(x: ArrayLike, y: ArrayLike) -> float:
    """The p of the least-squares fit |y| = C xᵖ."""
    return float(np.polyfit(np.log(x), np.log(np.abs(y)), 1)[0])


def run(name: str, measure: Callable[[], Table], plot: Callable[[Figure, Table], None]) -> None:
    """The command line of a study."""
    parser = argparse.ArgumentParser(
        prog=f"python -m demos.studies.{name}", description=f"Write {name}.csv and {name}.png."
    )
    parser.add_argument("--out", type=Path, default="out/studies", help="default: %(default)s")
    folder = parser.parse_args().out
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"{folder}: {error.strerror}")
    table = measure()
    save(folder / name, table, plot)
    for row in table:
        print(*(f"{k}={v:.5g}" if isinstance(v, float) else f"{k}={v}" for k, v in row.items()))
    print(f"Wrote {folder / name}.csv and .png")


def save(stem: Path, table: Table, plot: Callable[[Figure, Table], None]) -> None:
    """Write the table and its plot, as `stem` with two suffixes."""
    with stem.with_suffix(".csv").open("w", newline="", encoding="utf-8") as stream:
        writer = csv.DictWriter(stream, list({name: None for row in table for name in row}))
        writer.writeheader()
        writer.writerows(table)
    figure = Figure(figsize=(11, 3.8), layout="constrained")
    plot(figure, table)
    for axes in figure.axes:
        axes.tick_params(axis="x", which="minor", labelbottom=False)  # They run into each other.
    figure.savefig(stem.with_suffix(".png"), dpi=85)
