"""Abaqus and CalculiX input files. Start with `model.py`."""
