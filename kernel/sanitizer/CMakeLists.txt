allotrope_sources(kernel WHEN CONFIG_DEBUG_KASAN FILES stacks.cppm kasan.cpp areas.cpp)
allotrope_sources(kernel WHEN CONFIG_DEBUG_UBSAN FILES ubsan.cpp)
