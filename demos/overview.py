"""The README's picture of the paper's method: python -m demos.overview [OUT.png]

The photograph is scikit-image's astronaut, which is NASA's and in the public domain.
"""

import sys

import skimage.color
import skimage.data
from matplotlib.figure import Figure

from fem_inpaint import add_noise, compare, decode, encode

SIGMA, DENSITY = 0.05, 0.1


def main(path: str = "overview.png") -> float:
    """Draw the picture, and return the result's gain in PSNR over the noisy input."""
    clean = skimage.color.rgb2gray(skimage.data.astronaut()[:256, 96:352])
    noisy = add_noise(clean, SIGMA)
    encoded = encode(noisy, "l2-inc-t-e", density=DENSITY)
    result = decode(encoded.to_bytes())
    before, after = compare(noisy, clean).psnr, compare(result, clean).psnr

    panels = {
        f"Noisy input $f$, {before:.1f} dB": noisy,
        f"Mask $K$, {100 * encoded.mask.mean():.0f} % of the pixels": ~encoded.mask,
        f"Result $u$, {after:.1f} dB": result,
    }
    figure = Figure(figsize=(8.1, 3.05), layout="constrained")
    for axes, (title, image) in zip(figure.subplots(1, 3), panels.items(), strict=True):
        axes.imshow(image, cmap="gray", vmin=0, vmax=1)
        axes.set(title=title, xticks=[], yticks=[])
    figure.savefig(path, dpi=120)
    return after - before


if __name__ == "__main__":
    main(*sys.argv[1:2])
