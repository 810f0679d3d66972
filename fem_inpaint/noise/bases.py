"""Orthonormal bases, as matrices whose rows are the vectors. White noise stays white in them."""

from functools import cache

import numpy as np

from fem_inpaint.runtime.arrays import Floats


@cache
def cosine_basis(size: int) -> Floats:
    """The DCT-II. Of size 3, it takes RGB to a luma and two chromas."""
    basis = np.cos(np.pi / size * np.outer(np.arange(size), np.arange(size) + 0.5))
    return (basis / np.linalg.norm(basis, axis=1, keepdims=True)).astype(np.float32)


@cache
def patch_basis(size: int) -> Floats:
    """The two-dimensional DCT-II of a flattened square patch of this side."""
    return np.kron(cosine_basis(size), cosine_basis(size))


@cache
def haar_basis(size: int) -> Floats:
    """Haar's wavelets, the constant first. `size` is a power of two."""
    if size == 1:
        return np.ones((1, 1), np.float32)
    means, details = np.kron(haar_basis(size // 2), [1, 1]), np.kron(np.eye(size // 2), [1, -1])
    return (np.vstack([means, details]) / np.sqrt(2)).astype(np.float32)
