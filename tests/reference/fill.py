"""Decoders 2 and 3, written plainly from docs/format/operators.md, with dense matrices."""

import numpy as np

GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)


def on_squares(height, width):
    """The rules (nodes, weight, basis values, basis gradients) for D, for J and for S and M."""

    def rule(abscissae):
        for y, x in np.ndindex(height - 1, width - 1):
            nodes = y * width + x + np.array([0, 1, width, width + 1])
            for s, t in np.array(np.meshgrid(abscissae, abscissae)).reshape(2, -1).T:
                phi = np.outer([1 - t, t], [1 - s, s]).ravel()
                gradients = np.array([[t - 1, 1 - t, -t, t], [s - 1, -s, 1 - s, s]])
                yield nodes, 1 / len(abscissae) ** 2, phi, gradients

    return [list(rule(abscissae)) for abscissae in (GAUSS, [0.5], [0.0, 1.0])]


def on_triangles(points, triangles):
    def rule(places):
        for nodes in triangles:
            affine = np.column_stack([np.ones(3), points[nodes]])
            for phi in places:
                yield (
                    nodes,
                    abs(np.linalg.det(affine)) / 2 / len(places),
                    phi,
                    np.linalg.inv(affine)[1:],
                )

    return [list(rule(x)) for x in (np.eye(3) / 2 + 1 / 6, [np.full(3, 1 / 3)], np.eye(3))]


def matrix(rule, size, tensor=lambda nodes, phi: np.eye(2)):
    A = np.zeros((size, size))
    for nodes, weight, phi, gradients in rule:
        A[np.ix_(nodes, nodes)] += weight * gradients.T @ tensor(nodes, phi) @ gradients
    return A


def mass(rule, size):
    M = np.zeros(size)
    for nodes, weight, phi, _ in rule:
        M[nodes] += weight * phi
    return M


def constrained(A, mask, values):
    """`values` has the shape (nodes, channels)."""
    u = values.copy()
    u[~mask] = np.linalg.solve(A[~mask][:, ~mask], -A[~mask][:, mask] @ values[mask])
    return u


def biharmonic(rules, mask, values):
    S, M = matrix(rules[2], len(mask)), mass(rules[2], len(mask))
    return constrained(S / M @ S, mask, values)


def diffusivity(J):
    mu, axes = np.linalg.eigh(np.eye(2) + J)
    t = mu[::-1] / mu.sum()
    return axes * (t**1.5 * np.sqrt(t).sum() + 1e-3) @ axes.T


def eed(rules, mask, values, contrast, sigma, rho, steps):
    S, M = matrix(rules[2], len(mask)), np.diag(mass(rules[2], len(mask)))
    u = constrained(S, mask, values)
    for _ in range(int(np.ceil(steps))):
        smoothed = np.linalg.solve(M + sigma**2 / 2 * S, M @ u) / contrast
        load = np.zeros((len(mask), 4))
        for nodes, weight, phi, gradients in rules[1]:
            g = gradients @ smoothed[nodes]
            load[nodes] += weight * np.outer(phi, g @ g.T / u.shape[1])
        J = np.linalg.solve(M + rho**2 / 2 * S, load)
        J[:, ::3] = np.maximum(J[:, ::3], 0)
        bound = np.sqrt(J[:, :1] * J[:, 3:])
        J[:, 1:3] = np.clip(J[:, 1:3], -bound, bound)
        A = matrix(rules[0], len(mask), lambda n, phi, J=J: diffusivity((phi @ J[n]).reshape(2, 2)))
        u = constrained(A, mask, values)
    return u
