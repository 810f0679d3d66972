"""XDMF. The reader in VTK's wheel misses some hyperslabs and checkpoints, so we have our own."""
