# Debian 12 lacks the sigmf library, so the build fetches it into the package, where it is used
# unless the Python has its own. Nothing else is fetched, and no system file changes.

option(FDGFDM_BUNDLE_SIGMF "Fetch the sigmf library with pip, and install it with fdgfdm" ON)

function(fdgfdm_bundle_sigmf folder)
    set(requirement ${PROJECT_SOURCE_DIR}/cmake/sigmf-requirement.txt)
    file(SHA256 ${requirement} wanted)
    set(stamp ${PROJECT_BINARY_DIR}/sigmf-${wanted}.stamp)
    if(EXISTS ${stamp} AND EXISTS ${folder}/sigmf)
        return()
    endif()
    # The library is pure Python, so the pip of any Python will do.
    foreach(python IN ITEMS "${Python_EXECUTABLE}" python3)
        fdgfdm_can_import("${python}" pip has_pip)
        if(has_pip)
            message(STATUS "Fetching the sigmf library")
            execute_process(
                COMMAND "${python}" -m pip install --quiet --no-deps --no-compile --no-user
                        --only-binary :all: --retries 1 --timeout 15 --upgrade --target ${folder}
                        --requirement ${requirement}
                TIMEOUT 90 RESULT_VARIABLE status OUTPUT_QUIET ERROR_QUIET)
            break()
        endif()
    endforeach()
    if(status EQUAL 0)
        file(REMOVE_RECURSE ${folder}/bin)
        file(TOUCH ${stamp})
    else()
        message(WARNING "The sigmf library could not be fetched: that takes pip (python3-pip) and "
                        "a network. All but SigMF files will work. Run cmake again to retry.")
    endif()
endfunction()
