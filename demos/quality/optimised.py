"""`refined` for each operator, through a real file: python -m demos.quality.optimised IMAGE"""

import argparse
import time

import numpy as np

from fem_inpaint import compare, decode, encode, read_image
from fem_inpaint.core.operators.table import CHOICES


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m demos.quality.optimised", description=__doc__)
    parser.add_argument("image", metavar="IMAGE", help="of 8 bits, and free of noise")
    parser.add_argument("--density", type=float, default=0.04)
    parser.add_argument("--efforts", nargs="+", default=["fast", "normal", "max"])
    parser.add_argument("--operators", nargs="+", default=CHOICES)
    args = parser.parse_args()
    image = read_image(args.image)
    print("| Operator | Effort | MSE | Bytes | CPU seconds |\n" + "|---" * 5 + "|")
    for operator in args.operators:
        encode(image[:32, :32], operator=operator, effort="fast", sigma=0)  # Compiles.
        for effort in args.efforts:
            start = time.process_time()
            encoded = encode(image, density=args.density, operator=operator, effort=effort, sigma=0)
            seconds, data = time.process_time() - start, encoded.to_bytes()
            mse = compare(np.rint(255 * decode(data)) / 255, image).mse
            print(
                f"| {operator} | {effort} | {mse:.2f} | {len(data)} | {seconds:.0f} |", flush=True
            )


if __name__ == "__main__":
    main()
