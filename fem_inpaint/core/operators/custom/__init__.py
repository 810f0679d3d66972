"""The user's own weak form, for inpainting and for the heat step."""
