# For toolchain files: sets CMAKE_CXX_COMPILER to Clang 19 or later, unless it is set already.
function(allotrope_is_new_clang verdict candidate)
    execute_process(COMMAND "${candidate}" -dumpversion OUTPUT_VARIABLE version ERROR_QUIET)
    # Debian's /usr/lib/ccache has links named after each compiler, but none of its other tools.
    file(REAL_PATH "${candidate}" program)
    if(NOT version VERSION_GREATER_EQUAL 19 OR program MATCHES "/ccache$")
        set(${verdict} FALSE PARENT_SCOPE)
    endif()
endfunction()

if(NOT CMAKE_CXX_COMPILER)
    find_program(CMAKE_CXX_COMPILER NAMES clang++-19 clang++-20 clang++-21 clang++-22 clang++
                 VALIDATOR allotrope_is_new_clang)
    if(NOT CMAKE_CXX_COMPILER)
        message(FATAL_ERROR "Allotrope needs Clang 19 or later; `make setup` installs it")
    endif()
endif()
