"""Meshes and their arrays in memory, as every reader and writer holds them."""
