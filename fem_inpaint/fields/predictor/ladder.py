"""The former name of `multilevel`."""

from fem_inpaint.fields.predictor.multilevel import on_pixels  # noqa: F401
