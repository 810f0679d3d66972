"""Simulation results as arrays: point and cell fields on any cells, from and to mesh files."""
