allotrope_sources(kernel FILES every_layout.cpp)
allotrope_sources(kernel WHEN CONFIG_FRAMES_NONE FILES array.cpp)
allotrope_sources(kernel WHEN CONFIG_FRAMES_BUMP FILES pool.cpp)
allotrope_sources(kernel WHEN FREES_FRAMES FILES frames.cpp)
allotrope_sources(kernel WHEN PAGING FILES paging.cpp)
allotrope_sources(kernel WHEN CONFIG_VIRTUAL_WINDOW FILES window.cpp)
allotrope_sources(kernel WHEN CONFIG_VIRTUAL_VMALLOC FILES vmalloc.cpp)
allotrope_sources(kernel WHEN CONFIG_DEBUG_KASAN AND CONFIG_DEBUG_FAULTS AND CONFIG_RECORD
                  FILES debugging.cpp)
