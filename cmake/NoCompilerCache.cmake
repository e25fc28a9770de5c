# A compiler cache does not see the modules that a file imports, so after an edit to one it would
# hand back stale objects.
set(allotrope_caches "(^|[/;])(s?ccache|buildcache)(\\.exe)?($|;)")
file(REAL_PATH "${CMAKE_CXX_COMPILER}" allotrope_compiler)
if(CMAKE_CXX_COMPILER_LAUNCHER MATCHES "${allotrope_caches}" OR allotrope_compiler MATCHES "${allotrope_caches}")
    message(NOTICE "Allotrope turns the compiler cache off: it gives stale results for C++ modules.")
    # The variable is for a ccache that stands in the compiler's place.
    set(CMAKE_CXX_COMPILER_LAUNCHER "${CMAKE_COMMAND}" -E env CCACHE_DISABLE=1)
endif()
