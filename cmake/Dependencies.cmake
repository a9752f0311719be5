# Finds GNU Radio's own Python and everything else that the build needs, and names all that is
# missing in one message. Sets GR_PYTHON_DIR, the install folder for Python packages.

function(fdgfdm_can_import python module result)
    execute_process(COMMAND "${python}" -c "import ${module}"
                    RESULT_VARIABLE status OUTPUT_QUIET ERROR_QUIET)
    string(COMPARE EQUAL "${status}" "0" found)
    set(${result} ${found} PARENT_SCOPE)
endfunction()

# The first python3 on the PATH is often not the one that GNU Radio was installed for.
function(fdgfdm_find_gnuradio_python)
    file(TO_CMAKE_PATH "$ENV{PATH}" folders)
    foreach(folder IN LISTS folders ITEMS /usr/bin)
        if(EXISTS "${folder}/python3")
            execute_process(
                COMMAND "${folder}/python3" -c "import sys, gnuradio.gr; print(sys.executable)"
                RESULT_VARIABLE status OUTPUT_VARIABLE python
                OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
            if(status EQUAL 0)
                set(Python_EXECUTABLE "${python}" CACHE FILEPATH "The Python that has GNU Radio")
                return()
            endif()
        endif()
    endforeach()
    message(FATAL_ERROR "No python3 on the PATH can import gnuradio. Install GNU Radio 3.10 "
                        "(Debian: gnuradio), or name its Python with -DPython_EXECUTABLE=PATH.")
endfunction()

if(PYTHON_EXECUTABLE AND NOT Python_EXECUTABLE) # GNU Radio's own spelling of the option
    set(Python_EXECUTABLE "${PYTHON_EXECUTABLE}")
elseif(NOT Python_EXECUTABLE)
    fdgfdm_find_gnuradio_python()
endif()

# A conda environment keeps its libraries beside its Python.
execute_process(COMMAND "${Python_EXECUTABLE}" -c "import sys; print(sys.base_prefix)"
                OUTPUT_VARIABLE python_prefix OUTPUT_STRIP_TRAILING_WHITESPACE)
list(APPEND CMAKE_PREFIX_PATH "${python_prefix}")

set(missing "")
find_package(Python 3.10 COMPONENTS Interpreter Development.Module)
if(Python_FOUND)
    find_package(pybind11 2.9 CONFIG QUIET)
else()
    list(APPEND missing "Python 3.10 or later, with its headers (python3-dev)")
endif()
if(NOT pybind11_FOUND)
    list(APPEND missing "pybind11 (pybind11-dev)")
endif()

find_path(FFTW_INCLUDE_DIR fftw3.h)
find_library(FFTW_LIBRARY fftw3f)
find_library(FFTW_THREADS_LIBRARY fftw3f_threads)
find_package(Threads REQUIRED)
if(NOT (FFTW_INCLUDE_DIR AND FFTW_LIBRARY AND FFTW_THREADS_LIBRARY))
    list(APPEND missing "FFTW in single precision (libfftw3-dev)")
endif()

set(needed numpy scipy matplotlib rich charset_normalizer threadpoolctl tomlkit zmq)
if(Python_VERSION VERSION_LESS 3.11)
    list(APPEND needed tomli)
endif()
set(FDGFDM_PYTHON_MODULES ${needed} h5py jsonschema)
if(NOT SKBUILD) # pip installs them after the build
    foreach(module IN LISTS FDGFDM_PYTHON_MODULES)
        fdgfdm_can_import("${Python_EXECUTABLE}" ${module} found)
        string(REPLACE "_" "-" name ${module})
        set(package "${name} for ${Python_EXECUTABLE} (python3-${name})")
        if(NOT found AND module IN_LIST needed)
            list(APPEND missing "${package}")
        elseif(NOT found)
            message(WARNING "Some file formats cannot be read without ${package}.")
        endif()
    endforeach()
endif()

if(missing)
    list(JOIN missing "\n  " missing)
    message(FATAL_ERROR "fdgfdm needs these (Debian's package in brackets):\n  ${missing}\n")
endif()

if(NOT GR_PYTHON_DIR)
    execute_process(
        COMMAND "${Python_EXECUTABLE}" ${CMAKE_CURRENT_LIST_DIR}/python_install_dir.py
                "${CMAKE_INSTALL_PREFIX}"
        OUTPUT_VARIABLE GR_PYTHON_DIR OUTPUT_STRIP_TRAILING_WHITESPACE)
endif()
