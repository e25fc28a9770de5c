# One run of the compiler for each module, where Clang 19 would make two. Not for one that includes
# headers: its importers would lose what it does not use itself, such as placement new.
function(allotrope_reduce_interfaces)
    if(NOT CMAKE_CXX_COMPILER_ID STREQUAL "Clang" OR NOT CMAKE_CXX_COMPILER_VERSION MATCHES "^19\\.")
        return()
    endif()
    foreach(file IN LISTS ARGN)
        file(STRINGS "${file}" fragment REGEX "^module;" LIMIT_COUNT 1)
        if(NOT fragment)
            set_property(SOURCE "${file}" APPEND PROPERTY COMPILE_OPTIONS -fexperimental-modules-reduced-bmi)
        endif()
    endforeach()
endfunction()
