# What ./run needs in a conda environment; see docs/install.md.
name: tfpilot
channels:
  - conda-forge
dependencies:
  - gnuradio=3.10
  - soapysdr
  - cxx-compiler
  - cmake
  - ninja
  - pkg-config
  - pybind11
  - libboost-devel
  - gmp
  - eigen
  - scipy
  - matplotlib
  - pyqtgraph
  - h5py
  - pyzmq
  - tqdm
