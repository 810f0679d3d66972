"""Solve the Allen–Cahn equation, compress it as it runs, and plot bytes against error."""

import argparse
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from mpi4py import MPI

import numpy as np
from dolfinx.fem import Function, FunctionSpace
from matplotlib.figure import Figure

from demos.fields.allen_cahn import graded_space, solve
from demos.fields.peers import least_bytes, node_orders
from demos.studies.report import Table, column, save
from fem_inpaint import fem
from fem_inpaint.fields.format.index import read_index
from fem_inpaint.fields.format.summary import describe
from fem_inpaint.runtime.arrays import Floats, Integers

BOUNDS = (2e-2, 2e-3, 2e-4, 2e-5)
_STEPS_APART = 4


def run(folder: Path, cells_a_side: int, saved: int) -> Table:
    """Write a series for each bound, and on rank 0 a table and a plot."""
    V, states = graded_space(cells_a_side), []
    paths = [folder / f"allen-cahn-{bound:.0e}.fpi" for bound in BOUNDS]
    with ExitStack() as stack:
        writers = [
            stack.enter_context(fem.SeriesWriter(p, V, e))
            for p, e in zip(paths, BOUNDS, strict=True)
        ]
        for n, (t, u) in enumerate(solve(V, 1.2 / cells_a_side, saved * _STEPS_APART), start=1):
            if n % _STEPS_APART == 0:
                for series in writers:
                    series.write(u, t)
                states.append(_gathered(u))  # Only the comparison needs the whole field.

    points, cells = _whole_mesh(V)
    run, orders, table = np.array(states), node_orders(points, cells), []
    for path, bound in zip(paths, BOUNDS, strict=True):
        decoded = np.array([_gathered(u) for _, u in fem.SeriesReader(path, V)])
        facts = describe(read_index(path))
        row = {"bound": bound, "error": float(np.abs(decoded - run).max())}
        row |= {"mesh": facts["mesh_bytes"], "fem-inpaint": facts["value_bytes"]}
        for peer in ("SZ3", "ZFP"):  # Step by step, or with the whole run at hand.
            row[peer] = sum(least_bytes(peer, (u[o] for o in orders), bound) for u in run)
            row[f"{peer}, whole run"] = least_bytes(peer, (run[:, o] for o in orders), bound)
        table.append(row | {"raw": run.nbytes})
    if V.mesh.comm.rank == 0:
        save(folder / "allen-cahn", table, partial(_plot, points, cells, run))
    return table


def _gathered(u: Function) -> Floats:
    V = u.function_space
    return np.concatenate(V.mesh.comm.allgather(u.x.array[: V.dofmap.index_map.size_local]))


def _whole_mesh(V: FunctionSpace) -> tuple[Floats, Integers]:
    nodes, comm = V.dofmap.index_map, V.mesh.comm
    cells = V.dofmap.list[: V.mesh.topology.index_map(2).size_local]
    points = np.concatenate(comm.allgather(V.tabulate_dof_coordinates()[: nodes.size_local, :2]))
    corners = np.concatenate(comm.allgather(nodes.local_to_global(cells.ravel())))
    return points, corners.reshape(-1, 3)


def _plot(points: Floats, cells: Integers, run: Floats, figure: Figure, table: Table) -> None:
    picture, sizes = figure.subplots(1, 2, width_ratios=(1, 1.7))
    picture.tripcolor(*points.T, cells, run[-1], shading="gouraud", cmap="coolwarm")
    picture.triplot(*points.T, cells, color="black", linewidth=0.08)
    picture.tricontour(*points.T, cells, run[0], [0], colors="white")
    picture.set(aspect="equal", title=f"{len(points)} nodes; the first front in white")
    for name, style in [
        ("ZFP", "C2s-"), ("ZFP, whole run", "C2s:"), ("SZ3", "C1^-"), ("SZ3, whole run", "C1^:"),
        ("fem-inpaint", "C0o-"),
    ]:  # fmt: skip
        sizes.loglog(column(table, "bound"), column(table, name), style, label=name)
    sizes.axhline(table[0]["raw"], color="grey", label="doubles")
    sizes.set(xlabel="largest error (u lies in [−1, 1])", ylabel=f"bytes for {len(run)} steps")
    sizes.legend(loc="center left", bbox_to_anchor=(1, 0.5))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m demos.fields", description=__doc__)
    parser.add_argument("--out", type=Path, default="out/fields", help="default: %(default)s")
    parser.add_argument("--cells", type=int, default=48, help="of a side, before refinement")
    parser.add_argument("--steps", type=int, default=32, help="how many to save")
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    table = run(args.out, args.cells, args.steps)
    if MPI.COMM_WORLD.rank == 0:
        for row in table:
            print(*(f"{name}={value:.6g}" for name, value in row.items()), sep="; ")
        print(f"Wrote the series, allen-cahn.csv and allen-cahn.png in {args.out}")


if __name__ == "__main__":
    main()
