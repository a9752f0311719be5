cmake_minimum_required(VERSION 3.18)
project(gr-fdgfdm VERSION 0.3.0 LANGUAGES CXX)

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

include(cmake/Dependencies.cmake)
include(cmake/BundleSigmf.cmake)
include(cmake/Sanitizers.cmake)

if(SKBUILD) # a wheel: pip makes the command, and installs the sigmf library
    set(FDGFDM_PACKAGE_DIR gnuradio/fdgfdm)
    set(FDGFDM_SHARE_DIR ${SKBUILD_DATA_DIR}/share/gnuradio)
    set(FDGFDM_BUNDLE_SIGMF OFF)
else()
    set(FDGFDM_PACKAGE_DIR ${GR_PYTHON_DIR}/gnuradio/fdgfdm)
    set(FDGFDM_SHARE_DIR share/gnuradio)
endif()
# The build tree holds an importable copy of the package, for the tests and scripts/demo.
set(FDGFDM_STAGE_DIR ${PROJECT_BINARY_DIR}/stage)

enable_testing()
add_subdirectory(lib)
add_subdirectory(python/fdgfdm)
add_subdirectory(uhd)

install(DIRECTORY grc/ DESTINATION ${FDGFDM_SHARE_DIR}/grc/blocks FILES_MATCHING PATTERN "*.yml")
install(DIRECTORY examples/ DESTINATION ${FDGFDM_SHARE_DIR}/examples/fdgfdm
        PATTERN "*.py" EXCLUDE PATTERN __pycache__ EXCLUDE) # what GRC generates there

# The build tree has both where an install has them.
set(share ${PROJECT_BINARY_DIR}/share/gnuradio)
file(MAKE_DIRECTORY ${share}/grc ${share}/examples)
file(CREATE_LINK ${PROJECT_SOURCE_DIR}/grc ${share}/grc/blocks SYMBOLIC)
file(CREATE_LINK ${PROJECT_SOURCE_DIR}/examples ${share}/examples/fdgfdm SYMBOLIC)

if(NOT SKBUILD)
    add_subdirectory(apps)
    install(FILES LICENSE DESTINATION share/doc/gr-fdgfdm RENAME copyright)
    include(cmake/Packaging.cmake)
endif()
