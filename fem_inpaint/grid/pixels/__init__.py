"""The fast path on a pixel grid: stencils in place of matrices, and geometric multigrid."""
