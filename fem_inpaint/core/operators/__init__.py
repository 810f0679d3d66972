"""The equations that fill in from a mask."""
