# DOLFINx from conda-forge. `make demo` and `make test` make .venv from this file.
name: fem-inpaint
channels:
  - conda-forge
dependencies:
  - python=3.14
  - fenics-dolfinx=0.11
  - mpich
  - petsc=*=*real*
  - h5py # It must use the same HDF5 library as DOLFINx.
  - c-compiler
  - pip
