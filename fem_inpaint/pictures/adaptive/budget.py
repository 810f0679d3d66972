"""The two kinds of budget: a number of bytes, or of points."""

import math
from typing import Protocol

import numpy as np

from fem_inpaint.io.image import colour
from fem_inpaint.pictures.adaptive.delaunay.triangulation import corner_sites
from fem_inpaint.pictures.adaptive.delaunay.vertex_image import VertexImage
from fem_inpaint.pictures.adaptive.growth import grow
from fem_inpaint.pictures.adaptive.rate import CODED, COUNTED, RateModel
from fem_inpaint.pictures.adaptive.target import Target
from fem_inpaint.pictures.adaptive.vertices.payload import Vertices, pack
from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.errors import InputError


def flat_mesh(pixels: Floats) -> Vertices:
    """The mean colour on the four corners: the smallest payload that `adaptive` makes."""
    height, width, channels = pixels.shape
    sites, divisions = corner_sites(height, width), 5
    mean = np.rint(divisions * colour.to_components(pixels.mean(axis=(0, 1))))
    levels = np.tile(mean.astype(np.int64), (len(sites), 1))
    return Vertices.triangulated((height, width, channels), sites, levels, divisions)


def vertices_for(target: Target, size: float) -> int:
    """About how many vertices `size` bytes buy."""
    size = min(size, 8 * target.pixels.size)
    site_bits = max(math.log2(1.25 * target.area / size), 0)
    return int(8 * size / (site_bits + 3 + target.channels))


def divisions_for(target: Target, lambda_: float, vertices: int) -> int:
    """The number 1 / Δ of quantiser steps in [0, 1] that minimises error + λ × bits.

    A step Δ costs (φ, φ) Δ² / 12 in error and -log₂ Δ in bits, so Δ² (φ, φ) = 8.7 λ. Moving
    vertices hides some of the rounding, so a coarser step does better, less so in colour.
    """
    mass = target.weights[0] * (1 + target.area / vertices) / 2
    factor = 9.5 if target.channels >= 3 else 16.0
    return max(round(math.sqrt(mass / (factor * lambda_))), 1)


class MeshBudget(Protocol):
    target: Target
    limit: int
    slack: int
    """How far below the limit a size may stay."""
    vertices: int
    """About how many vertices fit in the limit, or 0 if that is unknown."""
    finest: int
    """The most divisions that are of any use."""
    rate: RateModel

    def size(self, image: VertexImage) -> int: ...

    def divisions(self, lambda_: float, vertices: int) -> int:
        """The divisions of the best quantiser at this Lagrange multiplier."""

    def trivial_fit(self) -> VertexImage | None:
        """The best mesh, if it is known without a search."""

    def completed(self, annealed: Integers, image: VertexImage | None) -> VertexImage:
        """The final mesh, from the `annealed` sites and the `image`, if any, within the limit."""


class PointBudget:
    """Exactly `points` vertices, with values of `bits` bits."""

    def __init__(self, pixels: Floats, points: int, bits: int) -> None:
        self.target = target = Target(pixels, overshoot=False)
        if not len(target.corners) <= points <= target.area:
            raise InputError(
                f"an adaptive mesh on this image has {len(target.corners)} to {target.area} "
                f"points, its corners among them, not {points}"
            )
        self.limit = self.vertices = points
        self.slack, self.finest, self.rate = 0, 2**bits - 1, COUNTED

    def size(self, image: VertexImage) -> int:
        return len(image.sites)

    def divisions(self, lambda_: float, vertices: int) -> int:
        return self.finest

    def trivial_fit(self) -> VertexImage | None:
        trivial = self.limit in (len(self.target.corners), self.target.area)
        return self.completed(self.target.corners, None) if trivial else None

    def completed(self, annealed: Integers, image: VertexImage | None) -> VertexImage:
        if image and len(image.sites) == self.limit:
            return image
        sites = grow(self.target, image.sites if image else self.target.corners, self.limit)
        return self.target.projection(sites, self.finest)


class ByteBudget:
    """A payload of at most `limit` bytes."""

    def __init__(self, target: Target, limit: int) -> None:
        self.target, pixels = target, target.pixels
        self._flat = flat_mesh(pixels)
        if limit < (least := len(self._flat.packed)):
            raise InputError(f"an adaptive payload takes at least {least} bytes, not {limit}")
        # A few bytes a sample hold any picture exactly.
        self.limit = min(limit, 64 + 8 * pixels.size)
        self.slack = self.limit // 400
        self.vertices = vertices_for(target, self.limit)
        self._depth = 255 if lies_on_grid(pixels, 255) else 65535
        # Thirds hold luma exactly, and leave chroma's rounding under half a step.
        self.finest = self._depth * (3 if target.channels >= 3 else 1)
        # The edges to a single row's or column's phantom corners are not coded.
        self.rate = CODED if min(target.height, target.width) > 1 else COUNTED

    def size(self, image: VertexImage) -> int:
        return len(pack(image))

    def divisions(self, lambda_: float, vertices: int) -> int:
        return min(divisions_for(self.target, lambda_, vertices), self.finest)

    def trivial_fit(self) -> VertexImage | None:
        """A lossless fit on the corners or on all pixels, if there is room for one."""
        for sites in self._plain_meshes():
            fit = self.target.projection(sites, self.finest)
            if self.size(fit) <= self.limit and self._is_lossless(fit):
                return fit
        return None

    def completed(self, annealed: Integers, image: VertexImage | None) -> VertexImage:
        meshes = self._plain_meshes()
        if image and len(image.sites) > max(0.97 * len(annealed), 100) and len(meshes) == 1:
            return image
        # Rate control is crude with very few vertices or very many. There a plain projection
        # with the right step may beat its result.
        fits = filter(None, [image, *map(self._finest_on, [annealed, *meshes]), self._flat])
        return min(fits, key=lambda fit: self.target.squared_errors(fit).sum())

    def _plain_meshes(self) -> list[Integers]:
        """The corners; and all pixels, if the budget nearly holds them."""
        if 2 * self.vertices < self.target.area:
            return [self.target.corners]
        return [self.target.corners, np.arange(self.target.area)]

    def _finest_on(self, sites: Integers) -> VertexImage | None:
        """The projection on `sites`, rounded as finely as the limit allows."""
        rounded = self.target.quantiser(sites)
        fitting, too_fine, divisions = 0, self.finest + 1, self.finest
        while too_fine > 1.01 * fitting + 1:
            if self.size(rounded(divisions)) <= self.limit:
                fitting = divisions
            else:
                too_fine = divisions
            divisions = max(math.isqrt(fitting * too_fine or too_fine), fitting + 1)
        return rounded(fitting) if fitting else None

    def _is_lossless(self, image: VertexImage) -> bool:
        return bool(self._depth * np.abs(image.render() - self.target.pixels).max() <= 0.5)


def lies_on_grid(pixels: Floats, divisions: int) -> bool:
    """Whether all `pixels` are multiples of 1 / `divisions`, up to single precision."""
    blocks = np.array_split(pixels.ravel(), pixels.size // 2**20 + 1)
    return all(np.abs(divisions * f - np.rint(divisions * f)).max(initial=0) < 1e-4 for f in blocks)
