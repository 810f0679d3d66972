"""The former name of `reconstruction`."""

from fem_inpaint.fields.coder.reconstruction import Stencils  # noqa: F401

VALUE, SURPRISE, SOFTNESS, CHANGE = range(4)
