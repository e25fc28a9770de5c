if(ALLOTROPE_CONFIGURED AND NOT CONFIG_SWAP)
    return()
endif()

allotrope_sources(portable replace FILES replace.cppm policy.cppm queue.cppm grace.cppm
                                         one_of.cppm yardsticks.cppm simulation.cppm)
allotrope_sources(portable WHEN CONFIG_SELFTEST FILES conformance.cppm)

# allotrope_policy(FILES file...)
#
# For the subfolder NAME, which CONFIG_MM_REPLACE_NAME switches on. Its module mm.replace.NAME
# exports mm::replace::NAME::Policy. That enters it in the module mm.replace.linked, from which the
# kernel, the command replace, the conformance suite and the comparison all learn what there is.
function(allotrope_policy)
    cmake_path(GET CMAKE_CURRENT_SOURCE_DIR FILENAME name)
    string(TOUPPER "${name}" symbol)
    if(CONFIG_MM_REPLACE_${symbol} OR NOT ALLOTROPE_CONFIGURED)
        allotrope_sources(portable replace ${ARGN})
        set_property(GLOBAL APPEND PROPERTY allotrope_policies ${name})
    endif()
endfunction()

file(GLOB lists CONFIGURE_DEPENDS */CMakeLists.txt)
foreach(list IN LISTS lists)
    cmake_path(GET list PARENT_PATH folder)
    add_subdirectory("${folder}")
endforeach()
file(GLOB menus CONFIGURE_DEPENDS */Kconfig*)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${menus})

get_property(names GLOBAL PROPERTY allotrope_policies)
list(GET names 0 chosen)
set(imports "")
foreach(name IN LISTS names)
    string(APPEND imports "export import mm.replace.${name};\n")
    string(TOUPPER "${name}" symbol)
    if(CONFIG_REPLACE_${symbol})
        set(chosen ${name})
    endif()
endforeach()
list(TRANSFORM names APPEND "::Policy")
list(JOIN names ", " policies)
set(linked "${PROJECT_BINARY_DIR}/generated/policies.cppm")
configure_file(linked.cppm.in "${linked}" @ONLY)
foreach(group portable replace)
    set_property(GLOBAL APPEND PROPERTY allotrope_${group} "${linked}")
endforeach()
