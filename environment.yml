# GNU Radio 3.10.12 from conda-forge, with all that fdgfdm needs to build, run and be tested.
name: fdgfdm
channels:
  - conda-forge
  - nodefaults
dependencies:
  - gnuradio-core=3.10.12
  - gnuradio-grc=3.10.12
  - gnuradio-qtgui=3.10.12
  - gnuradio-uhd=3.10.12
  - qwt=6.3.0=*_0  # later builds use Qt 6, on which GNU Radio's Qt 5 sinks abort
  - numpy>=2
  - scipy
  - matplotlib-base
  - rich
  - h5py
  - jsonschema
  - charset-normalizer
  - tomli
  - threadpoolctl
  - tomlkit
  - pyzmq
  - distributed
  # To build. The build fetches the sigmf library with pip.
  - cmake
  - make
  - cxx-compiler
  - fftw
  - pybind11
  - pip
  - libboost-headers  # these two for the virtual USRP, with the headers in gnuradio-uhd's uhd
  - zeromq
  # To test.
  - pytest
  - hypothesis
  - pandas
  - pip:
      - scikit-rf  # conda-forge's needs a GUI toolkit, which may not solve beside GNU Radio
