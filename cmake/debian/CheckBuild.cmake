# Run by cpack: refuses to make a package that would install and then not work.

if(CPACK_GENERATOR STREQUAL "DEB")
    if(NOT CPACK_FDGFDM_PYTHON_DIR MATCHES "^lib/python3[.0-9]*/dist-packages$")
        message(FATAL_ERROR "Debian's Python does not search /usr/${CPACK_FDGFDM_PYTHON_DIR}. "
                            "Run cmake again with -DCMAKE_INSTALL_PREFIX=/usr.")
    endif()
    if(NOT EXISTS "${CPACK_FDGFDM_SIGMF}")
        message(WARNING "This build has no sigmf library, so the package cannot read SigMF files.")
    endif()
endif()
