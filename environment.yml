# The official DOLFINx, which ./run and the Dockerfile both build on. pip adds the rest.
name: richardsx
channels:
  - conda-forge
dependencies:
  - python=3.12
  - fenics-dolfinx=0.11
  - petsc=*=real*
  # BLIS, which a solver may pick instead, takes many times as long over a short vector.
  - libblas=*=*openblas
  - mpich
  - c-compiler
  - pip
