"""The adjoint method on salt and pepper, beside the figures of its authors' notebook.

    python -m demos.quality.adjoint TRUI [--seeds N]

Figures are sums of absolute errors against the clean image, on [0, 1], from 10 % of the pixels.
The published ones are from Belhachmi and Jacumin (arXiv 2302.02665), and hold for trui only.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from fem_inpaint import decode, encode, read_image
from fem_inpaint.runtime.arrays import Floats

# Salt, pepper, α, and the published errors of the adjoint method with p = 1 and of H1-H.
CASES = [
    (0.0, 0.0, 2.27, 904, 961),
    (0.02, 0.0, 0.66, 1195, 3876),
    (0.01, 0.01, 0.76, 1322, 3097),
    (0.1, 0.0, 0.51, 1845, 22580),
    (0.05, 0.05, 0.51, 4623, 15806),
]


def error(clean: Floats, noisy: list[Floats], method: str, **options: Any) -> int:
    """The mean error over the noisy versions."""
    results = (decode(encode(f, method, density=0.1, **options)) for f in noisy)
    return round(float(np.mean([np.abs(u - clean).sum() for u in results])))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("image", type=Path)
    parser.add_argument("--seeds", type=int, default=3, help="noisy versions to average over")
    options = parser.parse_args()
    clean = read_image(options.image)
    chances = [np.random.default_rng(seed).random(clean.shape) for seed in range(options.seeds)]
    print("| Salt, pepper | α | Published | `lp-adj-h` | `lp-adj-t` | Published H1-H | `h1-h` |")
    print("|---" * 7 + "|")
    for salt, pepper, alpha, adjoint, h1 in CASES:
        noisy = [np.where(r < salt, 1, np.where(r > 1 - pepper, 0, clean)) for r in chances]
        ours = [error(clean, noisy, method, alpha=alpha) for method in ("lp-adj-h", "lp-adj-t")]
        shares = f"{100 * salt:g} %, {100 * pepper:g} %"
        cells = (shares, alpha, adjoint, *ours, h1, error(clean, noisy, "h1-h"))
        print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
