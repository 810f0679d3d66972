"""What every stage needs from the process: errors, limits, ranks, output files, kernels."""
