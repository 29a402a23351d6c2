# All that the build needs, without root and on any Linux:
#   micromamba create -f environment.yml && micromamba run -n qpmuscl ./quickstart
# For a GPU, have nvcc on the PATH, or add cuda-nvcc, cuda-cudart-dev and libcublas-dev. To read CGNS files, add cgns.
# On a cluster, drop mpich and load the site's MPI.
name: qpmuscl
channels:
  - conda-forge
dependencies:
  - c-compiler
  - cxx-compiler
  - cmake>=3.22
  - ninja
  - pkg-config
  - vtk-base>=9.1,<9.7
  - cairo
  - hdf5
  - libnetcdf
  - zlib
  - mpich
  - metis
  - gmsh
  - cmocka
  - cffi
  - numpy
  - pytest
  - meshio
