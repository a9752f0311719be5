cmake_minimum_required(VERSION 3.18)
project(gr-fdgfdm VERSION 0.1.0 LANGUAGES CXX)

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

include(cmake/Dependencies.cmake)
include(cmake/BundleSigmf.cmake)

set(FDGFDM_PACKAGE_DIR ${GR_PYTHON_DIR}/gnuradio/fdgfdm)
# The build tree holds an importable copy of the package, for the tests and scripts/demo.
set(FDGFDM_STAGE_DIR ${PROJECT_BINARY_DIR}/stage)

enable_testing()
add_subdirectory(lib)
add_subdirectory(python/fdgfdm)
add_subdirectory(apps)

install(DIRECTORY grc/ DESTINATION share/gnuradio/grc/blocks FILES_MATCHING PATTERN "*.yml")
install(DIRECTORY examples/ DESTINATION share/gnuradio/examples/fdgfdm
        FILES_MATCHING PATTERN "*.grc")
