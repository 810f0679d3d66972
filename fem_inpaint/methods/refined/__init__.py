"""A pixel mask for the Laplace decoder, with least-squares values."""

from fem_inpaint.methods.refined.method import refined, rounds

__all__ = ["refined", "rounds"]
