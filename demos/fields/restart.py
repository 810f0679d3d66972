"""Kill the flow of flow.py halfway, restart it on other ranks, and compare with an unbroken run."""

import argparse
import subprocess
from contextlib import suppress
from pathlib import Path

from mpi4py import MPI  # noqa: F401

import numpy as np
from matplotlib.figure import Figure

from demos.benchmark.measure import output, python
from fem_inpaint import fem


def run(folder: Path, cells: int, steps: int, max_error: str) -> float:
    """The largest difference between the last states of the two runs."""
    whole, broken = folder / "unbroken.fpi", folder / "restarted.fpi"
    for path in (whole, broken):
        path.unlink(missing_ok=True)
    flow = ("-m", "demos.fields.flow", "--cells", cells, "--steps", steps)
    output(python(*flow, whole))
    with suppress(subprocess.CalledProcessError):
        output(
            python(*flow, broken, "--max-error", max_error, "--kill-at", steps // 2 + 1, ranks=2)
        )
    print(
        f"Killed on two ranks, with {broken.stat().st_size} bytes. Restarting on three.", flush=True
    )
    output(python(*flow, broken, "--max-error", max_error, ranks=3))

    unbroken, restarted = fem.SeriesReader(whole), fem.SeriesReader(broken)
    assert restarted.times == unbroken.times
    w = unbroken.read("w")
    difference = restarted.read("w", V=w.function_space)
    difference.x.array[:] -= w.x.array

    figure = Figure(figsize=(11, 2.8), layout="constrained")
    titles = (f"Speed at t = {unbroken.times[-1]:g}", "Its error after the restart")
    for axes, state, title in zip(figure.subplots(1, 2), (w, difference), titles, strict=True):
        u = state.sub(0).collapse()
        x, speed = (
            u.function_space.tabulate_dof_coordinates(),
            np.hypot(*u.x.array.reshape(-1, 2).T),
        )
        figure.colorbar(axes.tripcolor(x[:, 0], x[:, 1], speed, shading="gouraud"))
        axes.set(aspect="equal", title=title)
    figure.savefig(folder / "restart.png", dpi=110)
    return float(np.abs(difference.x.array).max())


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m demos.fields.restart", description=__doc__)
    parser.add_argument("--out", type=Path, default="out/fields", help="default: %(default)s")
    parser.add_argument("--cells", type=int, default=16, help="across the channel")
    parser.add_argument("--steps", type=int, default=40)
    parser.add_argument("--max-error", default="0", help="of the checkpoint; default: 0")
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    difference = run(args.out, args.cells, args.steps, args.max_error)
    print(f"The two runs end {difference:.1e} apart. Wrote both, and restart.png, in {args.out}")


if __name__ == "__main__":
    main()
