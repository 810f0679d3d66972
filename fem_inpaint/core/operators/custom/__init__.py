"""Custom weak forms, which the user writes, for inpainting and for the heat step."""
