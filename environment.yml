# All that building and testing need, for a machine without root or without Debian:
#   micromamba create -f environment.yml && micromamba activate nondivls
# conda and mamba read this file too.
name: nondivls
channels:
  - conda-forge
  - nodefaults
dependencies:
  # The library
  - c-compiler
  - cmake >=3.21
  - ninja
  - pkg-config
  - mpich
  - petsc >=3.18 real*
  - slepc * real*  # optional: the eigenvalues after the first
  - hdf5 * mpi_mpich*
  - metis
  - zlib
  - libpng
  # The Python package
  - python >=3.11
  - cffi
  - numpy
  - matplotlib-base
  - scipy
  - pip
  # The examples and the tests
  - cxx-compiler
  - binutils
  - cmocka
  - git
  - gmsh
  - occt * novtk*  # spares Gmsh half a gigabyte of viewers
  - pytest
  - mpi4py
  - petsc4py
  - h5py
  - meshio
