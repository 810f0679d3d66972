"""The search for a layer of texture, and for the mesh that goes with it."""
