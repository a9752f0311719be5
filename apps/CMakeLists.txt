# The launcher names GNU Radio's Python, and finds the package relative to itself.
set(PACKAGES_FROM_BIN ../stage)
configure_file(fdgfdm.in ${PROJECT_BINARY_DIR}/bin/fdgfdm @ONLY)

if(IS_ABSOLUTE ${GR_PYTHON_DIR})
    set(PACKAGES_FROM_BIN ${GR_PYTHON_DIR})
else()
    set(PACKAGES_FROM_BIN ../${GR_PYTHON_DIR})
endif()
configure_file(fdgfdm.in fdgfdm @ONLY)
install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/fdgfdm DESTINATION bin)
