set(staged_package ${FDGFDM_STAGE_DIR}/gnuradio/fdgfdm)

file(GLOB bindings CONFIGURE_DEPENDS bindings/*.cc)
pybind11_add_module(_kernels NO_EXTRAS ${bindings})
target_link_libraries(_kernels PRIVATE fdgfdm_kernels)
set_target_properties(_kernels PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${staged_package}
                                          INSTALL_RPATH_USE_LINK_PATH ON)
install(TARGETS _kernels DESTINATION ${FDGFDM_PACKAGE_DIR})

set(files __init__.py __main__.py _kernels.pyi py.typed)
set(rooms analysis bench blocks cli dsp files live measure plots showcase)
install(FILES ${files} DESTINATION ${FDGFDM_PACKAGE_DIR})
install(DIRECTORY ${rooms} DESTINATION ${FDGFDM_PACKAGE_DIR} PATTERN __pycache__ EXCLUDE)

# Links, so that an edit to a Python file needs no rebuild.
file(MAKE_DIRECTORY ${staged_package})
foreach(entry IN LISTS files rooms)
    file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/${entry} ${staged_package}/${entry} SYMBOLIC)
endforeach()

if(FDGFDM_BUNDLE_SIGMF)
    fdgfdm_bundle_sigmf(${staged_package}/_bundled)
    install(DIRECTORY ${staged_package}/_bundled DESTINATION ${FDGFDM_PACKAGE_DIR} OPTIONAL
            PATTERN __pycache__ EXCLUDE)
endif()

# Compiling the package anew, or loading pytest's plugins, would slow each of some 300 starts.
list(APPEND FDGFDM_TEST_ENVIRONMENT "PYTHONPATH=${FDGFDM_STAGE_DIR}:$ENV{PYTHONPATH}"
     OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= PYTEST_DISABLE_PLUGIN_AUTOLOAD=1)
# ctest starts these first, in this order, so that no core waits for a long one at the end.
set(longest qa_examples qa_usrp_examples qa_link_receiver qa_station qa_docs qa_radio_link
            qa_commands qa_cancel qa_link_commands qa_sweep qa_node qa_node_usrp
            qa_virtual_usrp qa_usrp_duplex qa_canceller qa_station_block
            qa_bench qa_characterize qa_installation qa_simulate qa_release_commands
            qa_error_rates)
file(GLOB_RECURSE tests CONFIGURE_DEPENDS qa/qa_*.py)
foreach(test IN LISTS tests)
    get_filename_component(name ${test} NAME_WE)
    add_test(NAME ${name} COMMAND ${Python_EXECUTABLE} -m pytest -q -rs ${test})
    # The label is the room, such as qa/dsp/si, which ctest -L dsp matches too.
    get_filename_component(folder ${test} DIRECTORY)
    file(RELATIVE_PATH room ${CMAKE_CURRENT_SOURCE_DIR} ${folder})
    set_tests_properties(${name} PROPERTIES LABELS ${room} TIMEOUT 1200
                                            ENVIRONMENT "${FDGFDM_TEST_ENVIRONMENT}")
    list(FIND longest ${name} place)
    if(place GREATER_EQUAL 0)
        math(EXPR cost "1000 - ${place}")
        set_tests_properties(${name} PROPERTIES COST ${cost})
    endif()
endforeach()
