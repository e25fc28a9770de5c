allotrope_sources(kernel WHEN CONFIG_DEBUG_KASAN FILES kasan.cpp areas.cpp)
allotrope_sources(kernel WHEN CONFIG_DEBUG_UBSAN FILES ubsan.cpp)
