"""Numerical studies: `python -m demos.studies.NAME`. See docs/mathematics/studies.md."""
