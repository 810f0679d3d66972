"""A ladder of nested masks, and the inpainting of each node from those before it.

It depends on the nodes' positions alone, which are integers, and it is the same to the last bit
on every machine. docs/format-ladder.md specifies it.
"""
