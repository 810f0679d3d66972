"""What a file says about how its samples should look."""

from dataclasses import dataclass, replace

LONGEST_PROFILE = 1 << 24
"""Bytes. The largest profiles in use, for printing presses, have a fifth of this."""


@dataclass(frozen=True, repr=False)
class Appearance:
    """Without any of the first three, colours are sRGB.

    Attributes:
        profile: An ICC profile. It overrides the next two.
        gamma: As in PNG: 100000 γ, where sample = light^γ.
        chromaticities: As in PNG: 100000 times x and y of white, red, green and blue.
        dpi: Pixels an inch, across and down.
    """

    profile: bytes | None = None
    gamma: int | None = None
    chromaticities: tuple[int, ...] | None = None
    dpi: tuple[float, float] | None = None

    @property
    def describes_colour(self) -> bool:
        return self != self.without_colour()

    def without_colour(self) -> "Appearance":
        return Appearance(dpi=self.dpi)

    def transposed(self) -> "Appearance":
        return replace(self, dpi=self.dpi and self.dpi[::-1])

    def __repr__(self) -> str:
        profile = self.profile and f"<{len(self.profile)} bytes>"
        fields = {**vars(self), "profile": profile}.items()
        return f"Appearance({', '.join(f'{name}={x}' for name, x in fields if x is not None)})"


def resolution(across: float, down: float, inches: float = 1) -> tuple[float, float] | None:
    """The DPI of so many pixels in `inches`, unless it makes no sense."""
    dpi = (float(across) / inches, float(down) / inches)
    return dpi if all(1e-6 <= x <= 1e12 for x in dpi) else None
