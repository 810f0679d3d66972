"""Rerun the paper's tables and draw its figures: python -m demos.paper trui.png

Run it again after an interruption, and it goes on where it stopped. Under mpiexec the ranks
take cases in turn. On any other image, the paper's column is left out.
"""

import argparse
import sys
from pathlib import Path

from mpi4py import MPI

import numpy as np

import fem_inpaint
from demos.paper import tables
from demos.paper.cases import CASES, Case
from demos.paper.figures import draw_figures
from demos.paper.runs import Store, fingerprint, is_trui, run_case, seeds
from fem_inpaint.io.image.read import read_picture
from fem_inpaint.runtime.arrays import Floats


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m demos.paper", description=__doc__)
    parser.add_argument("image", type=Path)
    parser.add_argument("--out", type=Path, default=Path("out/paper"))
    parser.add_argument("--table", type=int, nargs="+", choices=(1, 2, 3, 4))
    methods = sorted({case.method for case in CASES})
    parser.add_argument("--method", type=str.lower, nargs="+", choices=methods)
    parser.add_argument("--seeds", type=int, default=3, help="noise seeds to average (default: 3)")
    args = parser.parse_args()
    cases = [
        case
        for case in CASES
        if case.table in (args.table or [case.table]) and case.method in (args.method or methods)
    ]
    if not cases or args.seeds < 1:
        parser.error("these options leave no case to run")
    try:
        clean = read_picture(args.image).colours
    except fem_inpaint.InputError as error:
        parser.error(str(error))
    clean = clean[..., 0] if clean.shape[2] == 1 else clean

    store = Store(args.out / "cases" / fingerprint(clean))
    store.folder.mkdir(parents=True, exist_ok=True)
    run_missing(cases, clean, args.seeds, store)
    if MPI.COMM_WORLD.rank == 0:
        results = [
            (case, float(np.mean([store.load(case, s, "l2") for s in seeds(case, args.seeds)])))
            for case in cases
        ]
        text = tables.markdown(results, is_trui(clean))
        (args.out / "tables.md").write_text(text + "\n", encoding="utf-8")
        tables.write_csv(args.out / "tables.csv", results, is_trui(clean))
        draw_figures(args.out, cases, store, clean)
        print(text)


def run_missing(cases: list[Case], clean: Floats, most_seeds: int, store: Store) -> None:
    comm = MPI.COMM_WORLD
    jobs = [(case, seed) for case in cases for seed in seeds(case, most_seeds)]
    # Rank 0 alone looks, or a quick rank's first result would change a slow rank's list.
    missing = comm.bcast([job for job in jobs if not store.path(*job).exists()])
    mine = missing[comm.rank :: comm.size]
    for done, (case, seed) in enumerate(mine, start=1):
        try:
            result = run_case(case, clean, seed)
            store.save(case, seed, result)
        except Exception as error:
            print(f"{case.name}: {error!r}", file=sys.stderr, flush=True)
            comm.Abort(1)
        line = f"[{done}/{len(mine)}] {case.name}, seed {seed}: {result['l2']:.2f}"
        print(line, file=sys.stderr, flush=True)
    comm.Barrier()


if __name__ == "__main__":
    main()
