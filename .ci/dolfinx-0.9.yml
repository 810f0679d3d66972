# An older DOLFINx, with the other MPI and an older Python.
channels:
  - conda-forge
dependencies:
  - python=3.12
  - fenics-dolfinx=0.9
  - openmpi
  - petsc=*=*real*
  - h5py
  - c-compiler
  - pip
