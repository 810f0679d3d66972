"""The 92 errors that the paper prints, with their parameters.

Source: Z. Belhachmi and T. Jacumin, "Iterative Approach to Image Compression with Noise:
Optimizing Spatial and Tonal Data", Tables 1 to 4.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Case:
    table: int
    method: str
    sigma: float
    printed: float
    options: dict[str, Any]

    @property
    def name(self) -> str:
        return f"table{self.table}_{self.method}_sigma{self.sigma:g}"

    @property
    def denoises(self) -> bool:
        return self.table == 3


_SIGMAS = {
    1: (0, 0.03, 0.05, 0.1, 0.2),
    2: (0, 0.03, 0.05, 0.1, 0.2),
    3: (0.03, 0.05, 0.1, 0.2),
    4: (0, 0.03, 0.05, 0.1),
}

# One column of a table: its errors by noise level, and its options. A tuple varies with σ.
_COLUMNS: list[tuple[int, str, tuple[float, ...], dict[str, Any]]] = [
    (1, "h1-t", (34.46, 15.84, 19.24, 30.91, 64.51), {"density": 0.05}),
    (1, "h1-h", (11.43, 14.21, 16.44, 23.78, 40.68), {"density": 0.05}),
    (1, "l2-insta-t", (29.39, 15.76, 18.82, 24.81, 40.24),
        {"density": 0.05, "alpha": 0.05, "steps": (3131, 7905, 4341, 4507, 4717)}),
    (1, "l2-insta-h", (11.58, 13.37, 15.50, 21.52, 35.26),
        {"density": 0.05, "alpha": 0.05, "steps": (6517, 8765, 6472, 6192, 6376)}),
    (1, "l2-inc-t", (18.68, 8.46, 11.74, 23.27, 48.31),
        {"density": 0.05, "alpha": (0.26, 0.26, 0.16, 0.06, 0.11)}),
    (1, "l2-inc-h", (20.18, 21.24, 24.25, 27.22, 33.06),
        {"density": 0.05, "alpha": (2.25, 0.42, 1.44, 1.43, 0.62)}),
    (2, "h1-t", (22.99, 11.52, 15.42, 27.51, 55.09), {"density": 0.1}),
    (2, "h1-h", (6.02, 10.43, 13.77, 23.09, 42.44), {"density": 0.1}),
    (2, "l2-insta-t", (13.61, 13.69, 14.50, 22.17, 35.60),
        {"density": 0.1, "alpha": 0.05, "steps": (3655, 2315, 3131, 2143, 3007)}),
    (2, "l2-insta-h", (6.78, 10.49, 12.64, 20.34, 35.99),
        {"density": 0.1, "alpha": 0.05, "steps": (4815, 2407, 3909, 5060, 4987)}),
    (2, "l2-inc-t", (6.36, 6.96, 10.94, 20.72, 39.14),
        {"density": 0.1, "alpha": (0.31, 0.11, 0.11, 0.11, 0.11)}),
    (2, "l2-inc-h", (14.64, 17.50, 20.89, 23.56, 31.87),
        {"density": 0.1, "alpha": (1.03, 0.42, 0.83, 0.83, 0.83)}),
    (3, "linear", (4.61, 6.16, 8.98, 12.72), {"eta": (0.9, 1.2, 2.0, 2.5)}),
    (3, "l2-insta-t", (5.28, 8.54, 16.60, 30.65),
        {"density": 0.01, "alpha": 0.01, "steps": (44, 58, 59, 88)}),
    (3, "l2-insta-h", (4.92, 7.58, 14.06, 25.76),
        {"density": 0.01, "alpha": 0.01, "steps": (38, 55, 102, 182)}),
    (3, "l2-inc-t", (4.82, 7.60, 14.67, 19.92),
        {"density": (0.02, 0.02, 0.02, 0.04), "alpha": 0.01}),
    (3, "l2-inc-h", (4.44, 6.60, 12.50, 16.44),
        {"density": (0.02, 0.02, 0.02, 0.04), "alpha": 0.01}),
    (4, "spar", (3.68, 6.94, 11.11, 21.37), {"density": 0.1}),
    (4, "dens", (8.70, 9.09, 9.82, 12.58), {"density": 0.1}),
    (4, "l2-inc-t-e", (15.54, 7.53, 7.98, 11.79), {"density": 0.1, "alpha": 0.01}),
]  # fmt: skip


def _cases() -> Iterator[Case]:
    for table, method, errors, options in _COLUMNS:
        for row, (sigma, printed) in enumerate(zip(_SIGMAS[table], errors, strict=True)):
            chosen = {key: x[row] if isinstance(x, tuple) else x for key, x in options.items()}
            yield Case(table, method, sigma, printed, chosen)


CASES = list(_cases())
