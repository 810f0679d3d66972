"""Adam in the eigenvectors of the gradient's two covariances (SOAP, Vyas et al. 2024).

On small matrices it costs little more than Adam, and needs several times fewer steps.
"""

import numpy as np

from fem_inpaint.runtime.arrays import Floats

_MOMENTUM, _MEMORY, _REFRESH = 0.9, 0.98, 10


class Descent:
    """Changes `matrix` in place."""

    def __init__(self, matrix: Floats) -> None:
        self._matrix, self._steps = matrix, 0
        self._mean, self._square = np.zeros(matrix.shape), np.zeros(matrix.shape)
        self._covariances = [np.zeros((side, side)) for side in matrix.shape]
        self._bases: list[Floats] = []

    def step(self, gradient: Floats, rate: float) -> None:
        for covariance, factor in zip(self._covariances, (gradient, gradient.T), strict=True):
            covariance += (1 - _MEMORY) * (factor @ factor.T - covariance)
        if self._steps % _REFRESH == 0:
            self._bases = [np.linalg.eigh(covariance)[1] for covariance in self._covariances]
        left, right = self._bases
        self._steps += 1
        self._mean += (1 - _MOMENTUM) * (gradient - self._mean)
        self._square += (1 - _MEMORY) * ((left.T @ gradient @ right) ** 2 - self._square)
        spread = np.sqrt(self._square / (1 - _MEMORY**self._steps)) + 1e-12
        self._matrix -= rate * left @ ((left.T @ self._mean @ right) / spread).clip(-3, 3) @ right.T
