"""Compilation of the functions that only kernels call."""

from numba.extending import register_jitable

# Without reference counts, Python wrappers and a copy for each constant argument, these run
# and compile several times faster than kernels. They cannot allocate, nor return arrays.
inner = register_jitable(_nrt=False, error_model="numpy")
inlined = register_jitable(_nrt=False, error_model="numpy", forceinline=True)
