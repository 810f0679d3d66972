"""Deciding whether a picture has white, camera or photon noise, or none of them."""

from threadpoolctl import threadpool_limits

from fem_inpaint.noise.camera.estimate import fit_camera
from fem_inpaint.noise.camera.evidence import is_camera_noise, is_white
from fem_inpaint.noise.camera.model import CameraNoise
from fem_inpaint.noise.camera.tiles import Tiles
from fem_inpaint.noise.confusion import is_confusion
from fem_inpaint.noise.drawings import has_palette
from fem_inpaint.noise.photons.counts import fit_sparse_counts
from fem_inpaint.noise.photons.estimate import fit_photons
from fem_inpaint.noise.photons.model import PhotonNoise
from fem_inpaint.noise.scaled_image import ScaledImage
from fem_inpaint.noise.subbands import Subbands
from fem_inpaint.noise.white import WhiteNoise, fit_white

NoiseModel = WhiteNoise | CameraNoise | PhotonNoise
"""Noise with all its parameters, on the scale of a `ScaledImage`.

`kind` is its name in the option `noise`, and `sigma` its root mean square over the picture.
`with_sigma` gives it another strength, and `remove` estimates the clean (C, H, W) planes.
"""


def diagnose(image: ScaledImage, kind: str = "auto", *, strict: bool = False) -> NoiseModel | None:
    """The noise in `image`, or None. `strict` asks for more evidence of camera noise.

    A `kind` of camera or poisson is fitted without asking for evidence.
    """
    with threadpool_limits(1):  # Thin matrices: threads only cost time.
        if kind == "camera":
            return fit_camera(Tiles.of(image))
        subbands = Subbands.of(image)
        if kind == "white":
            return fit_white(image, subbands)
        if sparse := fit_sparse_counts(image):
            return sparse
        fit = fit_photons(image, subbands)
        if kind == "poisson":
            return fit and fit.photons
        photons = fit.photons if fit and fit.evident else None
        if has_palette(image.values):
            return photons
        independent = photons or fit_white(image, subbands)
        tiles = Tiles.of(image)
        # The finest detail of correlated noise can pass for weak white noise.
        if is_camera_noise(tiles, image, strict=strict) and not (independent and is_white(tiles)):
            return fit_camera(tiles)
        if independent and is_confusion(image, subbands, photons.gain if photons else 0):
            return None
        return independent
