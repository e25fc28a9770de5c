allotrope_sources(kernel library FILES kmalloc.cppm api.cppm api.cpp faults.cppm heap.cppm)
allotrope_sources(kernel library WHEN CONFIG_DEBUG_HEAP FILES checked.cppm)
allotrope_sources(kernel library WHEN NOT CONFIG_DEBUG_HEAP FILES unchecked.cppm)
allotrope_sources(kernel library WHEN CONFIG_DEBUG_LEAKS OR CONFIG_DEBUG_FAULTS FILES debug_api.cpp)
