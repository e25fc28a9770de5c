allotrope_sources(kernel FILES memory.cppm host.cppm machine.cppm)

allotrope_sources(kernel WHEN CONFIG_FRAMES_NONE FILES layouts/array.cppm spare_ram.cppm)
allotrope_sources(kernel WHEN CONFIG_FRAMES_BUMP FILES layouts/pool.cppm spare_ram.cppm)
allotrope_sources(kernel WHEN FREES_FRAMES AND NOT PAGING FILES layouts/frames.cppm)
allotrope_sources(kernel WHEN CONFIG_VIRTUAL_WINDOW FILES layouts/window.cppm)
allotrope_sources(kernel WHEN CONFIG_VIRTUAL_VMALLOC FILES layouts/vmalloc.cppm vmalloc.cppm)

allotrope_sources(kernel WHEN FREES_FRAMES FILES frames.cppm)
allotrope_sources(kernel WHEN PAGING FILES fixmap.cppm kmap.cpp paged.cppm tables.cppm)
allotrope_sources(kernel WHEN NOT PAGING FILES unpaged.cppm)
allotrope_sources(kernel WHEN CONFIG_VIRTUAL_VMALLOC AND NOT CONFIG_DEBUG_KASAN FILES vmalloc.cpp)
allotrope_sources(kernel WHEN CONFIG_DEBUG_KASAN FILES shadow.cppm)
