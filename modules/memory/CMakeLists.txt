allotrope_sources(kernel FILES memory.cppm compat.cppm concept.cppm host.cppm lock.cppm
                               machine.cppm)
allotrope_sources(kernel WHEN FREES_FRAMES FILES frames.cppm)
allotrope_sources(kernel WHEN FREES_FRAMES AND CONFIG_DEBUG_HEAP
                  FILES frame_checks.cppm frame_checks.cpp)
allotrope_sources(kernel WHEN NOT FREES_FRAMES FILES spare_ram.cppm)
allotrope_sources(kernel WHEN PAGING FILES fixmap.cppm kmap.cpp mmu.cppm paged.cppm
                                           relocate.cpp tables.cpp tables.cppm)
allotrope_sources(kernel WHEN CONFIG_TABLES_I386 FILES protect_i386.cpp)
allotrope_sources(kernel WHEN CONFIG_TABLES_PAE FILES high.cppm protect_pae.cpp)
allotrope_sources(kernel WHEN NOT CONFIG_TABLES_PAE FILES no_high.cppm)
allotrope_sources(kernel WHEN NOT PAGING FILES unpaged.cppm)
allotrope_sources(kernel WHEN CONFIG_VIRTUAL_VMALLOC FILES vmalloc.cppm)
allotrope_sources(kernel WHEN CONFIG_VIRTUAL_VMALLOC AND NOT CONFIG_DEBUG_KASAN FILES vmalloc.cpp)
allotrope_sources(kernel WHEN CONFIG_DEBUG_KASAN FILES shadow.cppm)

# With paging off the frames decide the layout. Otherwise CONFIG_VIRTUAL_NAME is layouts/NAME.cppm.
allotrope_sources(kernel WHEN CONFIG_FRAMES_NONE FILES layouts/array.cppm)
allotrope_sources(kernel WHEN CONFIG_FRAMES_BUMP FILES layouts/pool.cppm)
allotrope_sources(kernel WHEN FREES_FRAMES AND NOT PAGING FILES layouts/frames.cppm)
file(GLOB layouts CONFIGURE_DEPENDS RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}" layouts/*.cppm)
foreach(layout IN LISTS layouts)
    cmake_path(GET layout STEM name)
    string(TOUPPER "${name}" symbol)
    allotrope_sources(kernel WHEN CONFIG_VIRTUAL_${symbol} FILES ${layout})
endforeach()
