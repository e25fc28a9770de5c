# A reduced interface takes one run of the compiler for each module, where a full one takes two.
# A module that includes headers must have a full one: its importers would lose what it does not
# use itself, such as placement new. Clang 19 reduces none unasked, and Clang 22 all.
function(allotrope_reduce_interfaces)
    if(NOT CMAKE_CXX_COMPILER_ID STREQUAL "Clang")
        return()
    endif()
    foreach(file IN LISTS ARGN)
        file(STRINGS "${file}" fragment REGEX "^module;" LIMIT_COUNT 1)
        if(NOT fragment AND CMAKE_CXX_COMPILER_VERSION MATCHES "^19\\.")
            set_property(SOURCE "${file}" APPEND PROPERTY COMPILE_OPTIONS -fexperimental-modules-reduced-bmi)
        elseif(fragment AND CMAKE_CXX_COMPILER_VERSION VERSION_GREATER_EQUAL 22)
            set_property(SOURCE "${file}" APPEND PROPERTY COMPILE_OPTIONS -fno-modules-reduced-bmi)
        endif()
    endforeach()
endfunction()
