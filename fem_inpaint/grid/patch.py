"""The matrices that DOLFINx assembles from `weak_forms` on a few nodes, cached beside its forms.

Loading DOLFINx and UFL only to assemble them again would double the time of a small job. So that a
new α or spacing need not load them either, a matrix is kept as the terms of a sum, which are fitted
to what DOLFINx assembles and then checked against it.
"""

import os
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from fem_inpaint.core.solve.properties import probe
from fem_inpaint.grid.tiling import dense
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.source import fingerprint

SOURCES = (
    "fem_inpaint.core.space.heat_form",
    "fem_inpaint.grid.box",
    "fem_inpaint.grid.patch",
    "fem_inpaint.grid.pixels.mesh",
    "fem_inpaint.grid.voxels.space",
)
"""The modules whose code decides the matrices, with those that they import."""

HEAT_MATRIX, HEAT_LOAD = "heat_matrix", "heat_load"
"""The names of the two sides of the heat step. Any other name is that of a bilinear form."""

_ROUND_OFF = 1e-10

WholePatch = Callable[[Floats], Any]
"""From a spacing to the space of the patch, assembled in full. Pixels have no spacing."""


def patch_matrix(
    name: str, file: str, size: int, whole: WholePatch, alpha: float, spacing: Floats
) -> Floats | None:
    """The dense matrix `name` on `size` nodes, or None if its form cannot be tiled."""
    terms = _cached(file, size, lambda: _terms(name, whole, len(spacing)))
    return np.tensordot(_factors(alpha, spacing), terms, 1) if len(terms) else None


def _factors(alpha: float, spacing: Floats) -> Floats:
    """Those of the mass term, and of the diffusion along each axis that has a spacing."""
    return spacing.prod() * np.r_[1, alpha / spacing**2 if len(spacing) else alpha]


def _terms(name: str, whole: WholePatch, axes: int) -> Floats:
    """No terms, if their sum misses the matrix for another α and spacing, in another place."""
    if axes:
        samples = [(1.0, 1 + step) for step in np.eye(axes + 1, axes, -1)]
    else:
        samples = [(alpha, np.empty(0)) for alpha in (0.0, 1.0)]
    matrices = np.array([_assembled(name, whole(spacing), alpha) for alpha, spacing in samples])
    terms = np.tensordot(np.linalg.inv([_factors(*sample) for sample in samples]), matrices, 1)
    terms[abs(terms) < 1e-14 * abs(terms).max()] = 0

    alpha = 31.4 if name in (HEAT_MATRIX, HEAT_LOAD) else 1.0
    spacing = np.array([0.7, 1.3, 2.9])[:axes]
    elsewhere = whole(spacing)
    elsewhere.mesh.geometry.x[:, : elsewhere.dimension] += 271.8
    expected = _assembled(name, elsewhere, alpha)
    miss = abs(np.tensordot(_factors(alpha, spacing), terms, 1) - expected).max()
    fits = miss <= _ROUND_OFF * abs(expected).max() and not _has_coordinates(name, elsewhere)
    return terms if fits else terms[:0]


def _assembled(name: str, space: Any, alpha: float) -> Floats:
    """The matrix `name`. That of a load which is not linear in uⁿ is NaN."""
    if name not in (HEAT_MATRIX, HEAT_LOAD):
        return dense(space.standard_matrix(name))
    sides, x = space.heat_sides(alpha), probe(space.nodes)
    if name == HEAT_MATRIX:
        return dense(sides.matrix)
    matrix = np.column_stack([sides.load(unit) for unit in np.eye(len(x))])
    linear = abs(matrix @ x - sides.load(x)).max() <= _ROUND_OFF * abs(matrix @ x).max()
    return matrix if linear else np.full_like(matrix, np.nan)


def _has_coordinates(name: str, space: Any) -> bool:
    import ufl

    from fem_inpaint.core.space import weak_forms

    if name in (HEAT_MATRIX, HEAT_LOAD):
        form = weak_forms.heat_step(space.V, ufl.Coefficient(space.V), 1.0, space.lumped)
    else:
        form = getattr(weak_forms, name)(space.V)
    return bool(ufl.algorithms.extract_type(form, ufl.SpatialCoordinate))


def _cached(file: str, size: int, assemble: Callable[[], Floats]) -> Floats:
    """The square matrices `assemble()`. A cache that is damaged or cannot be written is ignored."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    path = Path(home, "fem-inpaint", fingerprint(*SOURCES), file)
    with suppress(OSError):
        stored = path.read_bytes()
        if len(stored) % (8 * size**2) == 4 and stored[-4:] == _checksum(stored[:-4]):
            return np.frombuffer(stored[:-4], "<f8").reshape(-1, size, size)
    matrices = assemble()
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        data = matrices.astype("<f8").tobytes()
        path.write_bytes(data + _checksum(data))
    return matrices


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data, 1).to_bytes(4, "little")  # From 0, four zero bytes would be valid.
