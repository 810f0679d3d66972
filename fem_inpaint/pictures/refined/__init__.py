"""A pixel mask for the Laplace decoder, with least-squares values."""
