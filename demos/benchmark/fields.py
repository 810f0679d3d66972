"""Measure `max_error` against its peers: python -m demos.benchmark.fields [NAME ...]

Run `speed` with nothing else on the machine.
"""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean
from tempfile import TemporaryDirectory

from mpi4py import MPI  # noqa: F401

import meshio
import numpy as np
from dolfinx.fem import Function, functionspace

import fem_inpaint
from demos.benchmark.measure import output, python
from demos.fields import cases
from demos.fields.peers import least_bytes, node_orders
from fem_inpaint import fem
from fem_inpaint.io.image.normalise import as_picture
from fem_inpaint.runtime.hdf5 import import_h5py

Row = tuple[object, ...]
_SHARES = (0.01, 0.001)
_SIDES = {2: (499, 999), 3: (41, 66)}


def sizes(folder: Path) -> Iterator[Row]:
    yield "Mesh", "Nodes", "Smooth", "Front", "Eddies", "SZ3 / ours", "Least", "Mesh, kB"
    import_h5py()
    for name, points, cells in cases.meshes():
        V = functionspace(cases.as_mesh(points, cells), ("Lagrange", 1))
        u, numbers = Function(V), V.mesh.geometry.input_global_indices
        orders, entries, ratios = [*node_orders(points, cells), numbers], [], []
        for values in cases.fields(points).values():
            u.x.array[:], pairs = values[numbers], []
            for bound in np.ptp(values) * np.array(_SHARES):
                data = fem.compress(u, bound)
                assert np.abs(fem.decompress(data, V).x.array - u.x.array).max() <= bound
                theirs = least_bytes("SZ3", (values[order] for order in orders), bound)
                pairs.append(f"{len(data)} ({theirs})")
                ratios.append(theirs / len(data))
            entries.append(" / ".join(pairs))
        fem.SeriesWriter(folder / "mesh.fpi", V, 0).close()
        kind = "triangle" if points.shape[1] == 2 else "tetra"
        blocks = [(kind, cells.astype(np.int32))]
        meshio.write(folder / "mesh.xdmf", meshio.Mesh(points, blocks), compression_opts=9)
        ours, xdmf = ((folder / file).stat().st_size / 1000 for file in ("mesh.fpi", "mesh.h5"))
        summary = f"{geometric_mean(ratios):.1f}", f"{min(ratios):.1f}", f"{ours:.0f} ({xdmf:.0f})"
        yield name, len(points), *entries, *summary


def rasters(_: Path) -> Iterator[Row]:
    """The peers know no gaps, so they get them smoothly filled, and need not mark them."""
    yield "Raster", "Size", "1 %", "0.1 %"
    ratios = []
    for name, image in cases.rasters().items():
        picture, valid, entries = as_picture(image, units=True), np.isfinite(image), []
        assert picture.units is not None
        filled = picture.units.to_values(picture.pixels[..., 0])
        for bound in picture.span * np.array(_SHARES):
            data = fem_inpaint.encode(image, max_error=bound).to_bytes()
            assert np.abs(fem_inpaint.decode(data)[valid] - image[valid]).max() <= bound
            # For integers, any error below the next half rounds away.
            loosest = max(bound, np.floor(bound) + 0.4999) if image.dtype.kind != "f" else bound
            forms = [filled.astype(np.float32), filled]
            size, peer = min((least_bytes(p, forms, float(loosest)), p) for p in ("SZ3", "SPERR"))
            ratios.append(len(data) / size)
            entries.append(f"{len(data)} ({peer} {size})")
        yield name, "{1} × {0}, {2}".format(*image.shape, image.dtype), *entries
    yield "ours / the better peer", "", *(f"{geometric_mean(ratios[k::2]):.2f}" for k in (0, 1))


def speed(folder: Path) -> Iterator[Row]:
    """In seconds, and in brackets in Poisson solves. Two ranks are timed on the larger meshes."""
    stages = ("open to write", "write", "open to read", "read")
    yield "Nodes", "GAMG + CG", *stages, "SZ3", "Memory, MB"
    for dimension, sides in _SIDES.items():
        for side in sides:
            job = ("-m", "demos.fields.timing", dimension, side, folder / "run.fpi")
            one = json.loads(output(python(*job)))
            solve = one["GAMG set-up"] + one["CG"]
            times = (f"{one[stage]:.2f} ({one[stage] / solve:.1f})" for stage in stages)
            poisson, memory = (
                f"{one['GAMG set-up']:.2f} + {one['CG']:.2f}",
                f"{one['memory'] / 1e6:.0f}",
            )
            yield f"{one['nodes']}, {dimension}D", poisson, *times, f"{one['SZ3']:.3f}", memory
        two = json.loads(output(python(*job, ranks=2)))
        gains = (f"{one[stage] / two[stage]:.2f} × as fast" for stage in stages)
        yield "on two ranks", "", *gains, "", f"{two['memory'] / 1e6:.0f} each"


def main() -> None:
    benchmarks = {work.__name__: work for work in (sizes, rasters, speed)}
    parser = argparse.ArgumentParser(prog="python -m demos.benchmark.fields", description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"{', '.join(benchmarks)} (default: all)"
    )
    names = parser.parse_args().names or list(benchmarks)
    for name in set(names) - set(benchmarks):
        parser.error(f"there is no benchmark {name!r}")
    with TemporaryDirectory() as folder:
        for name in names:
            for index, row in enumerate(benchmarks[name](Path(folder))):
                print(f"| {' | '.join(map(str, row))} |", flush=True)
                if index == 0:
                    print("|" + "---|" * len(row))
            print()


if __name__ == "__main__":
    main()
