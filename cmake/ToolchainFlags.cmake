# CMake copies a toolchain file's X_INIT into the cache entry X only when a folder is first
# configured, so a later edit to those flags would leave the kernel stale. This puts the new flags
# in the place of the old, and keeps any that the user has added.
function(allotrope_follow_toolchain_flags)
    foreach(variable IN LISTS ARGN)
        string(STRIP "${${variable}_INIT}" now)
        set(before "$CACHE{ALLOTROPE_LAST_${variable}}")
        if(DEFINED CACHE{ALLOTROPE_LAST_${variable}} AND NOT before STREQUAL now)
            set(flags "${now} $CACHE{${variable}}")
            if(before)
                string(REPLACE "${before}" "${now}" flags "$CACHE{${variable}}")
            endif()
            set_property(CACHE ${variable} PROPERTY VALUE "${flags}")
        endif()
        set(ALLOTROPE_LAST_${variable} "${now}" CACHE INTERNAL "")
    endforeach()
endfunction()

if(PROJECT_IS_TOP_LEVEL)
    allotrope_follow_toolchain_flags(CMAKE_CXX_FLAGS CMAKE_EXE_LINKER_FLAGS CMAKE_SHARED_LINKER_FLAGS)
endif()
