# For toolchain files: sets CMAKE_CXX_COMPILER to Clang 19 or later, unless it is set already.
# It chooses as tools/setup/toolchain.py does: the environment's CXX first, if that is fit.
function(allotrope_is_new_clang verdict candidate)
    execute_process(COMMAND "${candidate}" --version OUTPUT_VARIABLE said ERROR_QUIET)
    # Debian's /usr/lib/ccache has links named after each compiler, but none of its other tools.
    file(REAL_PATH "${candidate}" program)
    if(program MATCHES "/ccache$" OR said MATCHES "Apple" OR NOT said MATCHES "clang version ([0-9]+)")
        set(${verdict} FALSE PARENT_SCOPE)
    elseif(CMAKE_MATCH_1 LESS 19)
        set(${verdict} FALSE PARENT_SCOPE)
    endif()
endfunction()

if(NOT CMAKE_CXX_COMPILER)
    set(allotrope_names "")
    foreach(major RANGE 19 30)
        list(APPEND allotrope_names clang++-${major})
    endforeach()
    find_program(CMAKE_CXX_COMPILER NAMES $ENV{CXX} ${allotrope_names} clang++
                 VALIDATOR allotrope_is_new_clang)
    if(NOT CMAKE_CXX_COMPILER)
        message(FATAL_ERROR "Allotrope needs Clang 19 or later; `make setup` installs it")
    endif()
endif()
