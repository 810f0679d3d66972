"""The fast path on a voxel grid: stencils in place of matrices, and geometric multigrid."""
