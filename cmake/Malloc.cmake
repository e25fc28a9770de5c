# liballotrope-malloc.so: the configured heap, with per-thread caches, for LD_PRELOAD.
include(cmake/Configure.cmake)
set(PERCPU ON)
allotrope_add_modules()
add_subdirectory(library/malloc)

# The linker would name LTO's temporary object as an input. Every build would then link again, and
# replace a library that programs are loading.
set(CMAKE_LINK_DEPENDS_USE_LINKER OFF)

add_library(allotrope-malloc SHARED)
allotrope_target_groups(allotrope-malloc public library)
allotrope_define_options(allotrope-malloc ${ALLOTROPE_WRAPPER_OPTIONS})
target_compile_definitions(allotrope-malloc PRIVATE ALLOTROPE_PROCESS=1)
target_compile_options(allotrope-malloc PRIVATE -flto -fno-exceptions -fno-rtti -fno-builtin
                       -ftls-model=initial-exec ${ALLOTROPE_WARNINGS})
if(CONFIG_DEBUG_INFO)
    target_compile_options(allotrope-malloc PRIVATE -g)
endif()

# Binding at load time keeps the dynamic linker, which may allocate, out of our calls.
set(exports "${PROJECT_SOURCE_DIR}/library/malloc/exports.map")
target_link_options(allotrope-malloc PRIVATE -flto -O2 -nostdlib++
                    "LINKER:--version-script=${exports},-z,now,-z,defs,-z,nodelete,-Bsymbolic")
set_target_properties(allotrope-malloc PROPERTIES LINK_DEPENDS "${exports}")
