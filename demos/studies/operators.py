"""The operators on one sheet: scattered pixels, scratches and a large hole."""

import time
from functools import cache

import numpy as np
from matplotlib.figure import Figure

from demos.quality.damage import hole, scattered, scratches
from demos.quality.photographs import photograph
from demos.studies.notation import Booleans, Floats
from demos.studies.report import Table, run
from fem_inpaint import compare, inpaint

OPERATORS = ("laplace", "biharmonic", "eed")
DAMAGES = {"scattered": scattered, "scratches": scratches, "hole": hole}


@cache
def case(damage: str, side: int) -> tuple[Floats, Booleans]:
    image = photograph("astronaut", colour=True, side=side)
    return image, DAMAGES[damage](image.shape, seed=2)


@cache
def result(damage: str, operator: str, side: int) -> tuple[Floats, float]:
    """The picture, and its CPU seconds once forms and kernels are compiled."""
    inpaint(*case(damage, 48), operator=operator)
    start = time.process_time()
    return inpaint(*case(damage, side), operator=operator), time.process_time() - start


def measure(side: int = 256) -> Table:
    table: Table = []
    for damage in DAMAGES:
        for operator in OPERATORS:
            u, seconds = result(damage, operator, side)
            error = compare(u, case(damage, side)[0])
            figures = {"mse": error.mse, "psnr": error.psnr, "seconds": seconds}
            table.append({"damage": damage, "operator": operator, "side": side, **figures})
    return table


def plot(figure: Figure, table: Table) -> None:
    figure.set_size_inches(12, 9.6)
    sheet = dict(zip(DAMAGES, figure.subplots(len(DAMAGES), 1 + len(OPERATORS)), strict=True))
    for damage, (first, *_) in sheet.items():
        image, known = case(damage, table[0]["side"])
        first.imshow(np.where(known[..., None], image, 1))
        first.set_title(f"{damage}: {known.mean():.0%} known")
    for row in table:
        axes = sheet[row["damage"]][1 + OPERATORS.index(row["operator"])]
        axes.imshow(result(row["damage"], row["operator"], row["side"])[0])
        axes.set_title("{operator}: {psnr:.2f} dB, {seconds:.2f} s".format(**row))
    for axes in figure.axes:
        axes.set_axis_off()


if __name__ == "__main__":
    run("operators", measure, plot)
