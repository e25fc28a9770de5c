# What stands before the compiler.

# A compiler cache does not see the modules that a file imports, so after an edit to one it would
# hand back stale objects.
set(allotrope_caches "(^|[/;])(s?ccache|buildcache)(\\.exe)?($|;)")
file(REAL_PATH "${CMAKE_CXX_COMPILER}" allotrope_compiler)
if(CMAKE_CXX_COMPILER_LAUNCHER MATCHES "${allotrope_caches}" OR allotrope_compiler MATCHES "${allotrope_caches}")
    message(NOTICE "Allotrope turns the compiler cache off: it gives stale results for C++ modules.")
    # The variable is for a ccache that stands in the compiler's place.
    set(allotrope_no_cache "${CMAKE_COMMAND}" -E env CCACHE_DISABLE=1)
    set(CMAKE_CXX_COMPILER_LAUNCHER ${allotrope_no_cache})
endif()

# The make targets bring one that does see them, from tools/build/reuse. It yields to a user's own.
if(ALLOTROPE_REUSE AND (allotrope_no_cache OR NOT CMAKE_CXX_COMPILER_LAUNCHER))
    set(CMAKE_CXX_COMPILER_LAUNCHER "${ALLOTROPE_REUSE}" "${ALLOTROPE_STORE}")
endif()
