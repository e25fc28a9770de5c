# The allocator modules for other projects, through add_subdirectory, FetchContent or find_package:
#
#   allotrope::mm   every strategy and wrapper; freestanding
#   allotrope::pmr  the module mm.pmr; it needs <memory_resource>, and is built only if linked
include(CMakePackageConfigHelpers)

set(data share/allotrope)
get_property(hosted GLOBAL PROPERTY allotrope_hosted)
get_property(public GLOBAL PROPERTY allotrope_public)
get_property(package GLOBAL PROPERTY allotrope_package)
list(APPEND public ${package})
set(ALLOTROPE_PUBLIC_FILES ${public})
set(ALLOTROPE_HOSTED_FILES ${hosted})
set(ALLOTROPE_MODULE_FOLDER "${PROJECT_SOURCE_DIR}/modules")
include(cmake/PackageTargets.cmake)

# A compiled module suits one compiler and one set of flags, so what is installed is the source, and
# each consumer builds it with its own toolchain.
foreach(kind public hosted)
    list(TRANSFORM ${kind} REPLACE "^.*/modules/(.+)$" "\\1" OUTPUT_VARIABLE ${kind}_names)
endforeach()
foreach(name IN LISTS public_names hosted_names)
    cmake_path(GET name PARENT_PATH folder)
    install(FILES "modules/${name}" DESTINATION "${data}/modules/${folder}")
endforeach()
configure_file(cmake/AllotropeConfig.cmake.in AllotropeConfig.cmake @ONLY)
write_basic_package_version_file(AllotropeConfigVersion.cmake COMPATIBILITY AnyNewerVersion
                                 ARCH_INDEPENDENT)
install(DIRECTORY cmake/bare DESTINATION "${data}")
install(FILES cmake/PackageTargets.cmake cmake/ConsumerFlags.cmake cmake/bare.cmake cmake/Clang.cmake
              cmake/BareHeaders.cmake cmake/ReducedInterfaces.cmake
              "${PROJECT_BINARY_DIR}/AllotropeConfig.cmake"
              "${PROJECT_BINARY_DIR}/AllotropeConfigVersion.cmake" DESTINATION "${data}")
