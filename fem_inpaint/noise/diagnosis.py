"""Telling the kinds of noise that touch every pixel from each other, and from a clean picture."""

from threadpoolctl import threadpool_limits

from fem_inpaint.noise.bands import Bands
from fem_inpaint.noise.camera.estimate import fit_camera
from fem_inpaint.noise.camera.evidence import is_camera_noise, is_white
from fem_inpaint.noise.camera.tiles import Tiles
from fem_inpaint.noise.drawings import has_palette
from fem_inpaint.noise.exposure import Exposure
from fem_inpaint.noise.level import white_level
from fem_inpaint.noise.model import Model
from fem_inpaint.noise.photons.counts import count_photons
from fem_inpaint.noise.photons.estimate import fit_photons
from fem_inpaint.noise.white import White


def diagnose(exposure: Exposure, kind: str = "auto", *, sure: bool = False) -> Model | None:
    """The noise in an exposure, or None. `sure` asks for more evidence of a camera's.

    A `kind` of camera or poisson is fitted without asking for evidence.
    """
    with threadpool_limits(1):  # Thin matrices: threads only cost time.
        if kind == "camera":
            return fit_camera(Tiles.of(exposure))
        bands = Bands.of(exposure)
        if kind == "white":
            return _white(exposure, bands)
        if counted := count_photons(exposure):
            return counted
        fit = fit_photons(exposure, bands)
        if kind == "poisson":
            return fit and fit.photons
        photons = fit.photons if fit and fit.evident else None
        if has_palette(exposure.values):
            return photons
        independent = photons or _white(exposure, bands)
        tiles = Tiles.of(exposure)
        if is_camera_noise(tiles, exposure.grain, sure=sure):
            # The finest detail of correlated noise can pass for weak white noise.
            return independent if independent and is_white(tiles) else fit_camera(tiles)
        return independent


def _white(exposure: Exposure, bands: Bands) -> White | None:
    sigma = white_level(exposure, bands)
    return White(sigma, exposure.clipped) if sigma else None
