"""How the loops over a row of a grid are compiled."""

from fem_inpaint.runtime.kernel import kernel

# Loops that allocate nothing load from the cache in a third of the time.
row_kernel = kernel(fastmath={"contract"}, _nrt=False)
