"""The multilevel predictor: nodes from coarse to fine, each inpainted from those before it.

It depends on the nodes' positions alone, which are integers, and it is the same to the last bit
on every machine. docs/format/ladder.md specifies it.
"""
