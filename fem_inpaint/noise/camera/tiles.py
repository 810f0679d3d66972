"""The flattest tiles of a picture at each brightness, whose spectrum is the noise floor."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fem_inpaint.noise.bases import cosine_basis
from fem_inpaint.noise.camera.spectrum import IN_RING, LOW, MIDDLE, RING_SIZES, TILE
from fem_inpaint.noise.drawings import can_be_noisy
from fem_inpaint.noise.scaled_image import ScaledImage
from fem_inpaint.runtime.arrays import Floats, Integers

_MOST_TILES = 5000
_EDGES = np.linspace(0, 1, 11)[1:-1] ** 1.5  # Finer in the dark, where a tone curve bends most.
_FEWEST_PIXELS = 3 * TILE**2
_FLATTEST = 0.04
_SCATTER = 0.35
"""How far the log-energy of tiles of pure noise reaches above that of the flattest of them."""


@dataclass(frozen=True, eq=False)
class Tiles:
    """Tiles that can be noisy.

    Attributes:
        pixels: (tiles, C, side, side).
        spectra: The cosine coefficients of their lumas and chromas, (tiles, C, side²).
        rings: The mean squares of those on each ring, (tiles, C, rings).
        brightness: The mean of each tile.
        flat: The indices of the flattest tiles, for each bin of brightness that has enough.
        share: How much of the picture all the tiles cover.
    """

    pixels: Floats
    spectra: Floats
    rings: Floats
    brightness: Floats
    flat: list[Integers]
    share: float

    @classmethod
    def of(cls, image: ScaledImage) -> Tiles:
        pixels, step = image.patches(TILE, _MOST_TILES, step=4)
        usable = can_be_noisy(pixels, most_clipped=0.25)
        pixels, share = pixels[usable], usable.sum() / max(len(usable), 1)
        shape, cosines = (*pixels.shape[:2], TILE**2), cosine_basis(TILE)
        spectra = cosine_basis(shape[1]) @ (cosines @ pixels @ cosines.T).reshape(shape)
        sums = np.square(spectra).reshape(-1, TILE**2) @ IN_RING.astype(np.float32)
        rings = sums.reshape(*shape[:2], len(RING_SIZES)) / RING_SIZES + (image.grain / 30) ** 2
        brightness, energy = pixels.mean(axis=(1, 2, 3)), _log_energy(rings)
        index = np.digitize(brightness, _EDGES)
        flat: list[Integers] = []
        for among in (np.flatnonzero(index == k) for k in np.unique(index)):
            if len(among) * min(step, TILE) ** 2 >= _FEWEST_PIXELS:
                floor = np.quantile(energy[among], _FLATTEST)
                flat.append(among[energy[among] <= floor + _SCATTER])
        return cls(pixels, spectra, rings, brightness, flat, share)

    def colour_deviations(self, among: Integers) -> Floats:
        """The standard deviations on two low rings, along the least and the main colour axis."""
        if self.spectra.shape[1] == 1:
            return np.zeros(2)
        samples = self.spectra[among][..., IN_RING[:, [LOW, MIDDLE]].any(axis=1)].swapaxes(0, 1)
        return np.sqrt(abs(np.linalg.eigvalsh(np.cov(samples.reshape(3, -1)))))[[0, -1]]

    def whitened(self, among: Integers) -> Floats:
        """The lumas and chromas of some tiles, with a flat spectrum and without the top ring."""
        scales = self.rings[among, :, :-1].mean(axis=0) ** -0.5 @ IN_RING[:, :-1].T
        spectra, cosines = self.spectra[among] * scales.astype(np.float32), cosine_basis(TILE)
        return cosines.T @ spectra.reshape(len(among), -1, TILE, TILE) @ cosines


def kurtosis(pixels: Floats) -> Floats:
    """The kurtosis of each component of (tiles, C, side, side). Edges raise it above 3."""
    squares = np.square(pixels)
    return np.square(squares).mean(axis=(0, 2, 3)) / (squares.mean(axis=(0, 2, 3)) ** 2 + 1e-20)


def _log_energy(rings: Floats) -> Floats:
    """Each tile's mean log-energy. The top ring is left out, since it is mostly rounding."""
    logs = np.log(rings[..., :-1]) @ (np.sqrt(RING_SIZES[:-1]) / np.sqrt(RING_SIZES[:-1]).sum())
    return (logs[:, 0] + logs.mean(axis=1)) / 2
