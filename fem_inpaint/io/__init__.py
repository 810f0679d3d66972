"""Image, mesh and result files."""
