"""The noise of a camera's finished picture, after demosaicing, tone curve and sharpening."""
