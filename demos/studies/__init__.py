"""Numerical studies, run as `python -m demos.studies.NAME`. docs/studies.md has the findings."""
