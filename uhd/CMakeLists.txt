# The virtual USRP: a module that UHD loads. It lies in the Python package, which tells UHD of it.
option(FDGFDM_VIRTUAL_USRP "Build the virtual USRP if UHD's and ZeroMQ's headers are there" ON)
if(NOT FDGFDM_VIRTUAL_USRP)
    return()
endif()

find_path(UHD_INCLUDE_DIR uhd/rfnoc_graph.hpp) # which came with UHD 4
find_library(UHD_LIBRARY uhd)
find_path(BOOST_INCLUDE_DIR boost/version.hpp)
find_path(ZMQ_INCLUDE_DIR zmq.h)
find_library(ZMQ_LIBRARY zmq)
if(NOT (UHD_INCLUDE_DIR AND UHD_LIBRARY AND BOOST_INCLUDE_DIR AND ZMQ_INCLUDE_DIR AND ZMQ_LIBRARY))
    message(STATUS "No virtual USRP: it needs the headers of UHD 4, Boost and ZeroMQ "
                   "(Debian: libuhd-dev libboost-dev libzmq3-dev)")
    return()
endif()

add_library(fdgfdm_usrp MODULE connection.cc device.cc streamers.cc)
target_include_directories(fdgfdm_usrp SYSTEM PRIVATE ${UHD_INCLUDE_DIR} ${BOOST_INCLUDE_DIR}
                                                      ${ZMQ_INCLUDE_DIR})
target_link_libraries(fdgfdm_usrp PRIVATE ${UHD_LIBRARY} ${ZMQ_LIBRARY} Threads::Threads)
target_compile_options(fdgfdm_usrp PRIVATE -Wall -Wextra)
set_target_properties(fdgfdm_usrp PROPERTIES
    LIBRARY_OUTPUT_DIRECTORY ${FDGFDM_STAGE_DIR}/gnuradio/fdgfdm INSTALL_RPATH_USE_LINK_PATH ON)
install(TARGETS fdgfdm_usrp DESTINATION ${FDGFDM_PACKAGE_DIR})
