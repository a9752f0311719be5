# Sets FDGFDM_TEST_ENVIRONMENT, which lets an ordinary Python load the instrumented extension.

option(FDGFDM_SANITIZE "Build with the address and undefined-behaviour sanitizers" OFF)

if(FDGFDM_SANITIZE)
    if(NOT CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
        message(FATAL_ERROR "FDGFDM_SANITIZE needs GCC.")
    endif()
    add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all
                        -fno-omit-frame-pointer -g1 -O2)
    add_link_options(-fsanitize=address,undefined)
    # The C++ library must be there from the start too, or the first exception aborts.
    foreach(library libasan.so libstdc++.so)
        execute_process(COMMAND ${CMAKE_CXX_COMPILER} -print-file-name=${library}
                        OUTPUT_VARIABLE path OUTPUT_STRIP_TRAILING_WHITESPACE)
        string(APPEND preload "${path} ")
    endforeach()
    # Python leaks by design, and pytest would swallow the report of a process that aborts.
    set(FDGFDM_TEST_ENVIRONMENT "LD_PRELOAD=${preload}"
                                ASAN_OPTIONS=detect_leaks=0:malloc_context_size=0
                                UBSAN_OPTIONS=print_stacktrace=1 PYTEST_ADDOPTS=--capture=sys)
endif()
