# Defines the package's targets, in the source tree and in an installed copy alike.
include("${CMAKE_CURRENT_LIST_DIR}/ReducedInterfaces.cmake")

function(allotrope_package_target name)
    set(sources ${ARGN})
    set(interfaces ${ARGN})
    list(FILTER sources EXCLUDE REGEX "\\.cppm$")
    list(FILTER interfaces INCLUDE REGEX "\\.cppm$")
    add_library(allotrope_${name} STATIC EXCLUDE_FROM_ALL ${sources})
    add_library(allotrope::${name} ALIAS allotrope_${name})
    target_sources(allotrope_${name} PUBLIC FILE_SET CXX_MODULES
                   BASE_DIRS "${ALLOTROPE_MODULE_FOLDER}" FILES ${interfaces})
    allotrope_reduce_interfaces(${interfaces})
    target_compile_features(allotrope_${name} PUBLIC cxx_std_20)
    set_target_properties(allotrope_${name} PROPERTIES CXX_SCAN_FOR_MODULES ON)
endfunction()

allotrope_package_target(mm ${ALLOTROPE_PUBLIC_FILES})
allotrope_package_target(pmr ${ALLOTROPE_HOSTED_FILES})
target_link_libraries(allotrope_pmr PUBLIC allotrope_mm)
include("${CMAKE_CURRENT_LIST_DIR}/ConsumerFlags.cmake")
