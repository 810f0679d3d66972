"""The library calls, which join the stages from image to file."""
