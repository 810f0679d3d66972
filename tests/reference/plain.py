"""Slow, plain versions of the numerical core, written without DOLFINx or PETSc."""

import numpy as np


def pixel_matrices(height, width):
    """Dense S and the lumped M of the pixel mesh, from the matrix of one right triangle."""
    S, M = np.zeros((height * width,) * 2), np.zeros(height * width)
    element = np.array([[2, -1, -1], [-1, 1, 0], [-1, 0, 1]]) / 2  # Right angle first.
    for row in range(height - 1):
        for column in range(width - 1):
            a = row * width + column
            for right_angle in (a + 1, a + width):
                nodes = [right_angle, a, a + width + 1]
                S[np.ix_(nodes, nodes)] += element
                M[nodes] += 1 / 6
    return S, M


def constrained(A, b, mask, values):
    A, b = A.copy(), np.where(mask, values, b)
    A[mask] = np.eye(len(b))[mask]
    return np.linalg.solve(A, b)


def top(score, count, among=None):
    """A full sort, with ties going to the lower index."""
    key = np.round(score, 10) if among is None else np.where(among, np.round(score, 10), -np.inf)
    mask = np.zeros(len(score), bool)
    mask[np.argsort(-key, kind="stable")[:count]] = True
    return mask


def floyd_steinberg(density):
    value = np.pad(density, ((0, 1), (1, 1)))
    chosen = np.zeros(density.shape, bool)
    for row, column in np.ndindex(density.shape):
        chosen[row, column] = value[row, column + 1] >= 0.5
        error = value[row, column + 1] - chosen[row, column]
        value[row : row + 2, column : column + 3] += error * np.array([[0, 0, 7], [3, 5, 1]]) / 16
    return chosen
