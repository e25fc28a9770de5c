# liballotrope.a and allotrope.h: the configured heap alone, for other kernels.
include(cmake/Configure.cmake)
include(cmake/LibraryModules.cmake)

set(flags $<IF:$<BOOL:${CONFIG_OPTIMIZE_FOR_SIZE}>,-Oz,-O2> -fomit-frame-pointer
          -ffunction-sections -fdata-sections -fno-addrsig)
if(CONFIG_DEBUG_INFO)
    list(APPEND flags -gdwarf-4)
endif()
# As one group, or CMake would drop a word that comes twice.
list(APPEND flags "SHELL:${ALLOTROPE_ARCH_FLAGS}")
add_compile_options(-flto ${ALLOTROPE_WARNINGS} ${flags})

add_library(library OBJECT)
allotrope_target_groups(library public library runtime)
allotrope_define_options(library ${ALLOTROPE_LIBRARY_OPTIONS})

# The step from bitcode to an object needs the flags again.
list(TRANSFORM flags REPLACE "^SHELL:" "")
list(JOIN flags " " words)
set(pack ${ALLOTROPE_TOOL} tools.build.archive --compiler "${CMAKE_CXX_COMPILER}"
         "--flags=--target=${CMAKE_CXX_COMPILER_TARGET} ${CMAKE_CXX_FLAGS} ${words}")
set(tables "$<FILTER:$<TARGET_OBJECTS:library>,INCLUDE,/library/tables/[^/]+[.]cpp[.][^/]+$>")
add_custom_command(OUTPUT liballotrope.a allotrope.h COMMAND_EXPAND_LISTS VERBATIM
                   DEPENDS library $<TARGET_OBJECTS:library> include/allotrope.h
                           tools/build/archive.py tools/build/header.py
                   COMMAND ${pack} "--prefix=${CONFIG_LIBRARY_PREFIX}"
                           "$<LIST:TRANSFORM,${tables},PREPEND,--tables=>"
                           "$<FILTER:$<TARGET_OBJECTS:library>,EXCLUDE,/library/tables/[^/]+$>")
add_custom_target(lib ALL DEPENDS liballotrope.a allotrope.h)

if(EXISTS "${PROJECT_SOURCE_DIR}/tests/guests/CMakeLists.txt")
    add_subdirectory(tests/guests)
endif()
