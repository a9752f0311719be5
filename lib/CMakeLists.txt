# Static, so that the Python extension is one file that imports wherever it is installed.
file(GLOB sources CONFIGURE_DEPENDS *.cc)
add_library(fdgfdm_kernels STATIC ${sources})
set_target_properties(fdgfdm_kernels PROPERTIES POSITION_INDEPENDENT_CODE ON
                                                CXX_VISIBILITY_PRESET hidden)
target_include_directories(fdgfdm_kernels PUBLIC ${PROJECT_SOURCE_DIR}/include)
target_include_directories(fdgfdm_kernels SYSTEM PUBLIC ${FFTW_INCLUDE_DIR})
target_link_libraries(fdgfdm_kernels PUBLIC ${FFTW_THREADS_LIBRARY} ${FFTW_LIBRARY} Threads::Threads)
# -Wpsabi warns of passing wide vectors between functions; ours are always inlined.
target_compile_options(fdgfdm_kernels PRIVATE -Wall -Wextra -Wno-psabi -ffp-contract=fast
                                              -fno-math-errno -fno-trapping-math)
