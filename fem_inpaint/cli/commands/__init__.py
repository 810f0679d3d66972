"""A module for each command, so that the quick ones load little."""
