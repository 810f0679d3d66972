"""What a file says about its samples: how they should look, and where on Earth they lie."""

from dataclasses import dataclass, replace

from fem_inpaint.io.image.description import PALETTE, TEXT, Description, Tags
from fem_inpaint.io.image.geometry import Volume
from fem_inpaint.io.image.messages import warn

GEOTIFF_TAGS = {
    320: "H",  # ColorMap, where the samples are the classes of a map
    33550: "d",  # ModelPixelScale
    33922: "d",  # ModelTiepoint
    34264: "d",  # ModelTransformation
    34735: "H",  # GeoKeyDirectory
    34736: "d",  # GeoDoubleParams
    34737: "B",  # GeoAsciiParams
    42112: "B",  # GDAL's metadata: the names, units, scales and offsets of the bands
    50844: "d",  # Rational polynomial coefficients
}
"""The NumPy type of each tag's values. Text is bytes."""
_GDAL_METADATA = 42112
_ABOUT_VALUES = (PALETTE, _GDAL_METADATA)
MOST_BANDS = 65535
"""As in TIFF."""
LONGEST_PROFILE = 1 << 24
"""Bytes. The largest profiles in use, for printing presses, have a fifth of this."""


@dataclass(frozen=True)
class Bands:
    """The channels of an image that is more than grey or RGB with alpha.

    Attributes:
        rgb: Whether the first three are red, green and blue.
        alpha: The band that the source calls alpha. It is data like the others, and hides nothing.
    """

    count: int
    rgb: bool = False
    alpha: int | None = None


@dataclass(frozen=True, repr=False)
class Appearance:
    """Without any of the first three, colours are sRGB.

    Attributes:
        profile: An ICC profile. It overrides the next two.
        gamma: As in PNG: 100000 γ, where sample = light^γ.
        chromaticities: As in PNG: 100000 times x and y of white, red, green and blue.
        dpi: Pixels an inch, across and down.
        bands: None for grey or RGB, with or without alpha.
        geotiff: Those of `GEOTIFF_TAGS`.
        volume: How the rows form slices, if the picture is a volume.
        description: What else a TIFF source says about its samples.
    """

    profile: bytes | None = None
    gamma: int | None = None
    chromaticities: tuple[int, ...] | None = None
    dpi: tuple[float, float] | None = None
    bands: Bands | None = None
    geotiff: Tags | None = None
    volume: Volume | None = None
    description: Description | None = None

    @property
    def describes_colour(self) -> bool:
        return self != self.without_colour()

    @property
    def is_calibrated(self) -> bool:
        """Whether GDAL's metadata give the samples a scale or an offset."""
        metadata = dict(self.geotiff or ()).get(_GDAL_METADATA, b"")
        return b'role="scale"' in metadata or b'role="offset"' in metadata

    @property
    def holds_labels(self) -> bool:
        """Whether samples name classes. ImageJ's palettes, though, colour measurements."""
        tags = dict(self.geotiff or ()) | dict(self.description.tags if self.description else ())
        has_classes = PALETTE in tags and not tags.get(TEXT, b"").startswith(b"ImageJ")
        return has_classes or bool(self.volume and self.volume.labels)

    def without_colour(self) -> "Appearance":
        return replace(self, profile=None, gamma=None, chromaticities=None)

    def without_legend(self) -> "Appearance":
        """The appearance without the tags that say what the values mean, for other values."""
        tags = tuple(tag for tag in self.geotiff or () if tag[0] not in _ABOUT_VALUES)
        stale = self.description and replace(self.description, dtype="")
        named = stale if stale and stale.name else None  # It stays only to be warned of.
        return replace(self, geotiff=tags or None, description=named)

    def colour_channels(self, channels: int) -> int:
        """3 if an image of so many `channels` is in colour, and otherwise 1."""
        return 3 if (channels >= 3 if self.bands is None else self.bands.rgb) else 1

    def __repr__(self) -> str:
        profile = self.profile and f"<{len(self.profile)} bytes>"
        geotiff = self.geotiff and f"<{len(self.geotiff)} tags>"
        description = self.description and f"<{len(self.description.tags)} tags>"
        short = {"profile": profile, "geotiff": geotiff, "description": description}
        fields = (vars(self) | short).items()
        return f"Appearance({', '.join(f'{name}={x}' for name, x in fields if x is not None)})"


def warn_of_tiff_tags(appearance: Appearance, output: str) -> None:
    """For an `output` in another format than TIFF."""
    place = appearance.without_legend().geotiff and "the georeferencing"
    for name in filter(None, (place, appearance.description and appearance.description.name)):
        warn(f"{output} has no place for {name}, which is left out; .tif keeps it")


def warn_of_labels(appearance: Appearance, treatment: str) -> None:
    if appearance.holds_labels:
        warn(f"the samples are labels, but are {treatment} as if they were measurements")


def resolution(across: float, down: float, inches: float = 1) -> tuple[float, float] | None:
    """The DPI of so many pixels in `inches`, unless it makes no sense."""
    dpi = (float(across) / inches, float(down) / inches)
    return dpi if all(1e-6 <= x <= 1e12 for x in dpi) else None
