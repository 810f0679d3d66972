"""Decoder 3 on voxels, written from docs/format/volumes.md with dense matrices."""

from itertools import combinations, product

import numpy as np
from processes import ROOT

from fem_inpaint import Encoded, decode

CORNERS = np.array(list(product((0, 1), repeat=3)))


def gradients(point, spacing):
    """Those of the eight trilinear functions at a `point` of the unit cube: shape (8, 3)."""
    factors = np.where(CORNERS, point, 1 - point)
    others = np.column_stack([np.delete(factors, k, axis=1).prod(axis=1) for k in range(3)])
    return (2 * CORNERS - 1) * others / spacing


def diffusivity(J):
    J, identity = J.copy(), np.eye(3)
    J[range(3), range(3)] = J.diagonal().clip(0)
    for i, k in combinations(range(3), 2):
        bound = np.sqrt(J[i, i] * J[k, k])
        J[i, k] = J[k, i] = J[i, k].clip(-bound, bound)
    if np.linalg.det(J) < 0:
        J -= np.linalg.eigvalsh(J)[0] * identity
    B = J + (1 + 1e-10 * J.trace()) * identity
    adjugate = np.linalg.inv(B) * np.linalg.det(B)
    T, r = adjugate / adjugate.trace(), np.linalg.det(B) / (B.trace() * adjugate.trace())
    return T @ (T + np.sqrt(r) * identity) + identity / 1000


def eed(mask, values, spacing, contrast, sigma, rho, steps):
    numbers, known, eighth = (
        np.arange(mask.size).reshape(mask.shape),
        mask.ravel(),
        spacing.prod() / 8,
    )
    cells = np.lib.stride_tricks.sliding_window_view(numbers, (2, 2, 2)).reshape(-1, 8)

    def assembled(D):
        A = np.zeros((mask.size,) * 2)
        for nodes, (k, corner) in product(cells, enumerate(CORNERS)):
            G = gradients(corner, spacing)
            A[np.ix_(nodes, nodes)] += eighth * G @ D[nodes[k]] @ G.T
        return A

    def solved(A):
        return np.linalg.solve(np.where(known[:, None], np.eye(mask.size), A), right)

    right = np.zeros(mask.size)
    right[known] = values
    S, M = assembled([np.eye(3)] * mask.size), np.diag(eighth * np.bincount(cells.ravel()))
    u = solved(S @ np.linalg.solve(M, S))
    for _ in range(int(steps)):
        v, b = np.linalg.solve(M + sigma**2 / 2 * S, M @ u), np.zeros((mask.size, 9))
        for nodes, g in zip(cells, v[cells] @ gradients(np.full(3, 0.5), spacing), strict=True):
            b[nodes] += eighth * np.outer(g, g).ravel() / contrast**2
        J = np.linalg.solve(M + rho**2 / 2 * S, b).reshape(-1, 3, 3)
        u = solved(assembled([diffusivity(tensor) for tensor in J]))
    return u.reshape(mask.shape)


def test_the_stored_file_decodes_as_specified():
    encoded = Encoded.load(ROOT / "tests/golden/v3/volume-eed.fpi")
    spacing, payload = np.array(encoded.appearance.volume.spacing), encoded.payload
    u = eed(
        encoded.mask, payload.values[:, 0], spacing / spacing.min(), **payload.equation.parameters
    )
    np.testing.assert_allclose(decode(encoded), encoded.in_units(u.clip(0, 1)), atol=1e-6)
