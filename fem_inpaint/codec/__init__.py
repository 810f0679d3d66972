"""The `.fpi` file, as specified in docs/format.md. Nothing here loads DOLFINx."""
