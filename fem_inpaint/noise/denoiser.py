"""The default denoiser: passes of collaborative filtering, each guided by the one before.

Hard thresholding then Wiener filtering of groups of patches is the idea of BM3D (Dabov, Foi,
Katkovnik and Egiazarian). Ridge regression on them is that of NL-Ridge (Herbreteau and Kervrann).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from fem_inpaint.noise.bases import cosine_basis
from fem_inpaint.noise.filter_pass import Pass, filter_pass, hard_threshold, ridge, wiener
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.progress import Progress, silent
from fem_inpaint.runtime.ranks import Comm

_FAST = (
    Pass(hard_threshold, size=8, count=16, step=4, radius=16),
    Pass(wiener, size=8, count=32, step=4, radius=16),
)
_NORMAL = (
    Pass(hard_threshold, size=8, count=16, step=3, radius=20),
    Pass(wiener, size=8, count=32, step=3, radius=20),
    Pass(ridge, size=6, count=56, step=4, radius=20),
)
_PASSES = {
    "fast": _FAST,
    "normal": _NORMAL,
    "max": (*_NORMAL, Pass(ridge, size=5, count=48, step=3, radius=20)),
}
# Ridge regression would combine patches whose noise matches, and loses half a decibel.
_PASSES_IF_CORRELATED = {
    "fast": _FAST,
    "normal": _NORMAL[:2],
    "max": tuple(replace(settings, step=2) for settings in _NORMAL[:2]),
}
_SMALLEST_SIDE = 16  # Room for the largest group.


@dataclass(frozen=True)
class Denoiser:
    """The filter, for noise of a known variance. Calls are collective over `comm`."""

    effort: str = "normal"
    comm: Comm | None = None
    progress: Progress = silent

    def __post_init__(self) -> None:
        if self.effort not in _PASSES:
            raise InputError(f"effort must be one of {', '.join(_PASSES)}, not {self.effort!r}")

    def independent(self, f: Floats, variance: Floats) -> Floats:
        """The expected value of (C, H, W) planes whose samples have independent noise."""
        basis = cosine_basis(len(f))
        variance = np.tensordot(basis**2, variance.astype(np.float32), 1)
        f = np.tensordot(basis, f, 1)
        return np.tensordot(basis.T, self._run(_PASSES[self.effort], f, variance), 1)

    def correlated(self, f: Floats, variance: Floats, power: Callable[[int], Floats]) -> Floats:
        """The expected luma and chromas. `power(size)` is the noise's spectrum on a patch."""
        return self._run(_PASSES_IF_CORRELATED[self.effort], f, variance, power)

    def part(self, start: float, end: float) -> "Denoiser":
        """A copy whose progress runs from `start` to `end` of this one's."""
        return replace(self, progress=part_of(self.progress, start, end))

    def _run(
        self,
        passes: tuple[Pass, ...],
        f: Floats,
        variance: Floats,
        power: Callable[[int], Floats] = lambda size: np.ones((1, size**2)),
    ) -> Floats:
        _, height, width = f.shape
        u = f = _padded(f)
        variance = _padded(variance)
        with threadpool_limits(1):  # The matrices are small, and the cores belong to the ranks.
            for n, settings in enumerate(passes):
                progress = part_of(self.progress, n / len(passes), (n + 1) / len(passes))
                spectrum = power(settings.size).astype(np.float32)
                u = filter_pass(f, variance, spectrum, u, settings, self.comm, progress)
        self.progress("denoising", 1)
        return u[:, :height, :width]


def part_of(progress: Progress, start: float, end: float) -> Progress:
    """The progress of a step that takes the whole from `start` to `end`."""
    return lambda stage, done: progress(stage, start + (end - start) * done)


def planes(values: Floats) -> Floats:
    """(H, W, C) values as single-precision (C, H, W)."""
    return np.moveaxis(values, 2, 0).astype(np.float32, order="C")


def _padded(f: Floats) -> Floats:
    """(C, H, W) planes in single precision, mirrored up to `_SMALLEST_SIDE` if they are tiny."""
    padding = [(0, max(_SMALLEST_SIDE - side, 0)) for side in f.shape[1:]]
    if any(after for _, after in padding):
        f = np.pad(f, [(0, 0), *padding], "symmetric")
    return np.ascontiguousarray(f, np.float32)
