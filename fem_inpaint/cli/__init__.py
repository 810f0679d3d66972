"""The `fem-inpaint` command."""
