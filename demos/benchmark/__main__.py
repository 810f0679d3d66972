"""Measure speed and memory against baselines: python -m demos.benchmark [NAME ...]

Run it with nothing else on the machine.
"""

import argparse
import os
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

# Each part, and the module that has a function of its name.
_PARTS = {
    "decode": "commands",
    "encode": "commands",
    "default": "codecs",
    "smoothness": "commands",
    "camera": "processes",
    "paper_camera": "processes",
    "ranks": "processes",
    "rank_memory": "large_images",
    "large_decode": "large_images",
    "cores": "processes",
    "messages": "processes",
    "laplace": "solvers",
    "functions": "functions",
    "adaptive_ranks": "processes",
    "adaptive_encode": "codecs",
    "adaptive_decode": "codecs",
    "biharmonic": "operators",
    "eed": "operators",
    "adaptive_camera": "processes",
    "first_run": "caches",
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m demos.benchmark", description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"{', '.join(_PARTS)} (default: all)"
    )
    parser.add_argument("--image", help="a colour photograph (default: scikit-image's astronaut)")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--against", type=Path, help="a checkout for large_decode to compare with")
    args = parser.parse_args()
    for name in set(args.names) - set(_PARTS):
        parser.error(f"there is no benchmark {name!r}")

    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

    import numpy as np
    import skimage.data

    import fem_inpaint
    from demos.benchmark import processes
    from demos.benchmark.measure import Bench

    photograph = (
        fem_inpaint.read_image(args.image) if args.image else skimage.data.astronaut() / 255
    )
    with TemporaryDirectory() as folder:
        bench = Bench(np.atleast_3d(photograph)[..., :3], Path(folder), args.repeats, args.against)
        processes.warm_up(bench)
        print("| Work | Baseline | Result |\n| --- | --- | --- |")
        for name in args.names or _PARTS:
            for row in getattr(import_module(f"demos.benchmark.{_PARTS[name]}"), name)(bench):
                print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
