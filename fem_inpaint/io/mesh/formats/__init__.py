"""What each mesh format needs before, or instead of, meshio's reader."""
