"""`--quality` beside the same setting of libwebp and libavif, and beside a budget of its size.

python -m demos.quality.scale PHOTOGRAPH ... [--qualities Q ...] [--effort E]
"""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

import fem_inpaint
from demos.quality.curves import Coded, measured, through_pillow
from demos.quality.rate_distortion import print_header, print_row
from fem_inpaint.runtime.arrays import Integers

_PEERS: dict[str, dict[str, Any]] = {
    "WEBP": {},
    "AVIF": {"subsampling": "4:4:4", "speed": 8, "max_threads": 1},
}


def ours(samples: Integers, **options: Any) -> Coded:
    file = fem_inpaint.encode(samples, **options).to_bytes()
    return len(file), np.rint(255 * fem_inpaint.decode(file)).astype(np.uint8)


def figures(samples: Integers, quality: int, effort: str) -> list[float]:
    """Bits a pixel; our PSNR and each peer's; our lead in dB and our time, against `bytes`."""
    peers = [
        measured(samples, partial(through_pillow, samples, kind, quality=quality, **options))[0]
        for kind, options in _PEERS.items()
    ]
    fixed, _ = measured(samples, partial(ours, samples, quality=quality, effort=effort))
    sized, _ = measured(samples, partial(ours, samples, bytes=fixed.size, effort=effort))
    against = [fixed.psnr - sized.psnr, fixed.seconds / sized.seconds]
    return [8 * fixed.size / samples[..., 0].size, *(x.psnr for x in (fixed, *peers)), *against]


def main() -> None:
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=layout)
    parser.add_argument("photographs", nargs="+", type=Path)
    parser.add_argument("--qualities", nargs="+", type=int, default=[0, 25, 50, 75, 90])
    parser.add_argument("--effort", choices=["fast", "normal", "max"], default="fast")
    arguments = parser.parse_args()
    images = [np.asarray(Image.open(path).convert("RGB")) for path in arguments.photographs]
    ours(images[0][:64, :64], quality=50, effort=arguments.effort)  # Load the compiled loops.
    print_header("Q", "Bits a pixel", "PSNR", "WebP", "AVIF", "over `--bytes`", "Time against it")
    for quality in arguments.qualities:
        means = np.mean([figures(image, quality, arguments.effort) for image in images], axis=0)
        print_row(str(quality), *map(format, means, (".2f", ".1f", ".1f", ".1f", "+.2f", ".2f")))


if __name__ == "__main__":
    main()
