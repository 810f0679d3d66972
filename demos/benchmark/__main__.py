"""Measure speed and memory against baselines: python -m demos.benchmark [NAME ...]

Run it with nothing else on the machine.
"""

import argparse
import os
from pathlib import Path
from tempfile import TemporaryDirectory

_NAMES = (
    "iteration",
    "laplace",
    "adaptive_decode",
    "decode",
    "ranks",
    "adaptive_ranks",
    "cores",
    "size",
    "camera",
    "messages",
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m demos.benchmark", description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"{', '.join(_NAMES)} (default: all)"
    )
    parser.add_argument("--image", help="a colour photograph (default: scikit-image's astronaut)")
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    for name in set(args.names) - set(_NAMES):
        parser.error(f"there is no benchmark {name!r}")

    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

    import numpy as np
    import skimage.data

    import fem_inpaint
    from demos.benchmark import processes, solvers
    from demos.benchmark.measure import Bench

    photograph = (
        fem_inpaint.read_image(args.image) if args.image else skimage.data.astronaut() / 255
    )
    with TemporaryDirectory() as folder:
        bench = Bench(np.atleast_3d(photograph)[..., :3], Path(folder), args.repeats)
        processes.warm_up(bench)
        print("| Work | Baseline | Result |\n| --- | --- | --- |")
        for name in args.names or _NAMES:
            for row in getattr(solvers if hasattr(solvers, name) else processes, name)(bench):
                print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
