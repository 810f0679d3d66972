"""The paper's algorithms, with no MPI, PETSc or file handling in the way.

`select` is hard thresholding for the "-t" methods and soft thresholding for the "-h" ones.
`g` is the criterion, |uⁿ − f + α Δf| in the paper's algorithms. `start` holds u⁰ and the
first mask: in the paper, f and either no node or all.
"""
