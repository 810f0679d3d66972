"""The SciPy and PyAMG script that one would otherwise write for Laplace inpainting of a volume.

python volume_pyamg.py VOLUME.npy MASK.npy OUT.npy
"""

import sys
from functools import reduce

import numpy as np
from scipy import sparse

RTOL = 1e-8  # The product's.


def seven_point(shape: tuple[int, ...]) -> sparse.csr_array:
    """The stiffness matrix, with half weights on the Neumann border."""
    lengths = [np.r_[0.5, np.ones(n - 2), 0.5] for n in shape]
    masses = [sparse.diags_array(w) for w in lengths]
    terms = []
    for axis, w in enumerate(lengths):
        along = sparse.diags_array([-1.0, 2 * w, -1.0], offsets=[-1, 0, 1], shape=(len(w),) * 2)
        factors = [*masses[:axis], along, *masses[axis + 1 :]]
        terms.append(reduce(lambda a, b: sparse.kron(a, b, "csr"), factors))
    return sparse.csr_array(terms[0] + terms[1] + terms[2])


def main(source: str, mask: str, target: str) -> None:
    """Ruge–Stüben multigrid and CG."""
    import pyamg

    f, known = np.load(source), np.load(mask).ravel()
    u, free = np.where(known, f.ravel(), 0.0), np.flatnonzero(~known)
    rows = seven_point(f.shape)[free]
    solver = pyamg.ruge_stuben_solver(rows[:, free])
    u[free] = solver.solve(-(rows @ u), tol=RTOL, accel="cg")
    np.save(target, (u if f.dtype.kind == "f" else np.rint(u)).astype(f.dtype).reshape(f.shape))


if __name__ == "__main__":
    main(*sys.argv[1:])
