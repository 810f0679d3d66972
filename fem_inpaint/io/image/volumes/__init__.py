"""Volumes, as pictures whose rows are those of all slices, one below the other.

So whatever concerns single samples, such as units, gaps and errors, needs no code of its own.
"""
