"""What the kinds of noise that touch every pixel have in common."""

from typing import Protocol

from fem_inpaint.noise.denoiser import Denoiser
from fem_inpaint.runtime.arrays import Floats


class Model(Protocol):
    """Noise with all its parameters, on the scale of an `Exposure`."""

    @property
    def kind(self) -> str:
        """Its name, as the option `noise` has it."""

    @property
    def sigma(self) -> float:
        """The root mean square over the picture."""

    def with_sigma(self, sigma: float) -> "Model":
        """The same noise at another strength."""

    def remove(self, f: Floats, denoiser: Denoiser) -> Floats:
        """An estimate of the clean (C, H, W) planes."""
