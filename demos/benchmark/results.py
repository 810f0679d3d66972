"""Measure result files against xz and SZ3: python -m demos.benchmark.results FILE ..."""

import argparse
import lzma
from pathlib import Path
from statistics import geometric_mean, median
from tempfile import TemporaryDirectory

import numpy as np

from demos.fields.peers import curve_orders, least_bytes
from fem_inpaint.api.results import Selection, encode_results
from fem_inpaint.fields.arrays import cloud_of
from fem_inpaint.fields.format.index import read_index
from fem_inpaint.fields.format.summary import describe
from fem_inpaint.io.formats.side_files import files_read
from fem_inpaint.io.model.dataset import Array, Association, Grid
from fem_inpaint.io.results.read import read_frames
from fem_inpaint.runtime.tolerance import Tolerance

_SHARE = 0.001


def sz3_bytes(grid: Grid, array: Array) -> int:
    """The fewest bytes over the orders of the nodes, with the components apart or together."""
    columns = np.nan_to_num(array.values).T
    bound = _SHARE * float(np.ptp(columns))
    if not bound:
        return 0
    if grid.structured:
        forms = [columns.reshape(-1, *(n for n in grid.shape(array.association) if n > 1))]
    else:
        nodes = cloud_of(grid, array.association, columns.shape[1]).x
        forms = [columns[:, order] for order in curve_orders(nodes)]
    apart = sum(least_bytes("SZ3", same, bound) for same in zip(*forms, strict=True))
    return min(apart, least_bytes("SZ3", forms, bound))


def measure(path: Path, folder: Path) -> tuple[int, int, int, float, float]:
    """The bytes of the files, of their xz and of ours; our mesh's share; and SZ3 over ours."""
    data = b"".join(file.read_bytes() for file in files_read(path))
    selection = Selection((), Tolerance(_SHARE, relative=True), {}, None)
    encode_results(path, folder / "a.fpi", selection, lambda *_: None)
    facts = describe(read_index(folder / "a.fpi"))
    lossy = [field for field in facts["fields"] if field["max_error"]]
    keys = {(Association[field["on"].upper()], field["name"]) for field in lossy}
    parts = (part for frame in read_frames(path) for part in frame.read())
    theirs = sum(sz3_bytes(p.grid, array) for p in parts for array in p.arrays if array.key in keys)
    ratio = theirs / sum(field["bytes"] for field in lossy) if lossy else np.nan
    share = facts["mesh_bytes"] / facts["bytes"]
    return len(data), len(lzma.compress(data, preset=9)), facts["bytes"], share, ratio


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m demos.benchmark.results", description=__doc__)
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE")
    print("| File | kB | xz | Ours | Mesh | SZ3 / ours |\n|---|---|---|---|---|---|")
    ratios = []
    with TemporaryDirectory() as folder:
        for path in parser.parse_args().files:
            *sizes, share, ratio = measure(path, Path(folder))
            ratios += [ratio] * bool(np.isfinite(ratio))
            kilobytes = " | ".join(f"{size / 1000:.1f}" for size in sizes)
            print(f"| `{path.name}` | {kilobytes} | {share:.0%} | {ratio:.1f} |", flush=True)
    if ratios:
        spread = f"{min(ratios):.1f} to {max(ratios):.1f}, median {median(ratios):.1f}"
        print(f"\nSZ3 / ours: {spread}, geometric mean {geometric_mean(ratios):.1f}")


if __name__ == "__main__":
    main()
