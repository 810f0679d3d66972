"""Where a fine mesh pays, and where a coarse one with more texture does.

No single vertex can tell: each is worth its bits once its neighbours are there. So the two
meshes get a texture each, and their rate-distortion costs are compared over whole regions.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fem_inpaint.pictures.adaptive.delaunay.triangulation import corner_sites
from fem_inpaint.pictures.adaptive.delaunay.vertex_image import VertexImage
from fem_inpaint.pictures.adaptive.texture.cosines import SIDES, owners
from fem_inpaint.pictures.adaptive.texture.search.quantiser import LAMBDA
from fem_inpaint.pictures.adaptive.texture.search.residual import Texture
from fem_inpaint.pictures.adaptive.vertices.payload import pack
from fem_inpaint.runtime.arrays import Floats, Integers

_CELL = SIDES[0]
_REACH = 5
"""The standard deviation of the Gaussian that averages the costs, in cells."""
_SHRINKAGE = 0.95
"""The share of a vertex's bits that annealing will leave."""


def spliced(fine: tuple[VertexImage, Texture], coarse: tuple[VertexImage, Texture]) -> VertexImage:
    """The vertices of each mesh in the regions where it is the cheaper."""
    saving = _blurred(_cost_map(*coarse) - _cost_map(*fine))
    (mesh, _), (other, _) = fine, coarse
    kept = (saving[_cells(mesh)] > 0) | np.isin(mesh.sites, corner_sites(*mesh.shape[:2]))
    added = saving[_cells(other)] <= 0
    rescaled = np.rint(other.levels[added] * (mesh.divisions / other.divisions)).astype(np.int64)
    sites, first = np.unique(np.append(mesh.sites[kept], other.sites[added]), return_index=True)
    levels = np.concatenate([mesh.levels[kept], rescaled])[first]
    return VertexImage.triangulated(mesh.shape, sites, levels, mesh.divisions)


def _cost_map(mesh: VertexImage, texture: Texture) -> Floats:
    """Squared error + λ × bits in each cell, in squared steps."""
    blocks = texture.layers.blocks
    each = (texture.costs + 3 * LAMBDA) * _CELL**2 / (blocks[:, 2] * blocks[:, 3])
    costs = each[owners(blocks, *texture.layers.cartoon.shape[1:])]
    np.add.at(costs, _cells(mesh), _SHRINKAGE * LAMBDA * 8 * len(pack(mesh)) / len(mesh.sites))
    return costs


def _blurred(costs: Floats) -> Floats:
    """`costs` under a Gaussian. Importing SciPy for it would take a tenth of a `fast` encode."""
    bell = np.exp(-0.5 * np.linspace(-4, 4, 8 * _REACH + 1) ** 2)
    costs = np.pad(costs, 4 * _REACH, "symmetric")
    for axis in (0, 1):
        costs = sliding_window_view(costs, len(bell), axis) @ bell
    return costs


def _cells(mesh: VertexImage) -> tuple[Integers, Integers]:
    y, x = np.divmod(mesh.sites, mesh.shape[1])
    return y // _CELL, x // _CELL
