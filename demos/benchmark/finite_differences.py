"""The SciPy and PyAMG scripts that one would otherwise write, for the same equations.

python finite_differences.py encode GREY.png MASK_AND_VALUES.npz
python finite_differences.py decode MASK_AND_VALUES.npz OUT.png
"""

import sys
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

RTOL = 1e-8  # The product's.


def five_point(shape: tuple[int, ...]) -> tuple[sparse.csr_array, NDArray]:
    """The stiffness matrix and the nodal areas, with half weights on the Neumann border."""
    lengths = [np.r_[0.5, np.ones(n - 2), 0.5] for n in shape]
    down, across = (
        sparse.diags_array([-1.0, 2 * w, -1.0], offsets=[-1, 0, 1], shape=(len(w),) * 2)
        for w in lengths
    )
    rows, columns = map(sparse.diags_array, lengths)
    S = sparse.kron(down, columns, "csr") + sparse.kron(rows, across, "csr")
    areas = np.outer(*lengths)
    areas[[0, -1, 0, -1], [0, -1, -1, 0]] = 1 / 3, 1 / 3, 1 / 6, 1 / 6  # As on our triangles.
    return sparse.csr_array(S), areas.ravel()


class HeatIteration:
    """L2-INC-T and L2-INSTA-T by warm-started CG on a matrix that is built once."""

    def __init__(self, image: NDArray, alpha: float) -> None:
        S, self.areas = five_point(image.shape)
        self.f = image.ravel()
        self.drift = -alpha * (S @ self.f) / self.areas - self.f
        A = sparse.diags_array(self.areas) + alpha * S
        self.root = np.sqrt(A.diagonal())  # Scaling once is a Jacobi preconditioner for free.
        self.A = sparse.csr_array(A / self.root / self.root[:, None])

    def run(self, counts: Iterable[int], *, grows: bool) -> NDArray:
        """The nodes of the last mask."""
        u, mask = self.f, np.empty(0, int)
        for count in counts:
            criterion = abs(u + self.drift)
            if grows:
                criterion[mask] = -1
            best = np.argpartition(criterion, -count)[-count:]
            mask = np.concatenate([mask, best]) if grows else best
            u = self.step(u, mask)
        return mask

    def step(self, u: NDArray, mask: NDArray) -> NDArray:
        def multiply(x: NDArray) -> NDArray:
            y = self.A @ x
            y[mask] = x[mask]
            return y

        # The residual starts at zero on the mask and stays so, which keeps the system symmetric.
        b, x = self.areas * u / self.root, u * self.root
        b[mask] = x[mask] = self.f[mask] * self.root[mask]
        x, failed = cg(LinearOperator(self.A.shape, multiply, dtype=float), b, x, rtol=RTOL)
        assert not failed
        return x / self.root


def laplace(S: sparse.csr_array, mask: NDArray, f: NDArray) -> NDArray:
    """Homogeneous diffusion by Ruge–Stüben multigrid and CG."""
    import pyamg

    u, free = np.where(mask, f, 0), np.flatnonzero(~mask)
    rows = S[free]
    solver = pyamg.ruge_stuben_solver(rows[:, free])
    u[free] = solver.solve(-(rows @ u), tol=RTOL, accel="cg")
    return u


def decode(source: str, target: str) -> None:
    with np.load(source) as stored:
        mask, f = stored["mask"], np.zeros(stored["mask"].shape)
        f[mask] = stored["values"]
    u = laplace(five_point(mask.shape)[0], mask.ravel(), f.ravel()).reshape(mask.shape)
    picture = Image.fromarray(np.rint(255 * u.clip(0, 1)).astype(np.uint8))
    picture.save(target, compress_level=3)  # As ours.


def encode(source: str, target: str) -> None:
    """L2-INC-T with the product's defaults. It neither codes the mask nor reports the error."""
    samples = np.asarray(Image.open(source))
    count, batch = round(0.1 * samples.size), round(50 * samples.size / 256**2)
    counts = [min(batch, count - size) for size in range(0, count, batch)]
    mask = np.zeros(samples.shape, bool)
    mask.flat[HeatIteration(samples / 255, 0.11).run(counts, grows=True)] = True
    np.savez(target, mask=mask, values=samples[mask] / 255)


if __name__ == "__main__":
    {"decode": decode, "encode": encode}[sys.argv[1]](*sys.argv[2:])
