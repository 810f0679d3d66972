"""Noise: adding it, measuring it and removing it."""
