# What the library is made of, as an archive and as source.
set(PERCPU ${CONFIG_LIBRARY_PERCPU})
set(ALLOTROPE_LIBRARY_OPTIONS ${ALLOTROPE_WRAPPER_OPTIONS} FRAMES_BUMP PAGE_OWNERS)
set(ALLOTROPE_FORMATS i386 pae x86_64 sv32 sv39 sv48 aarch64)
if(CONFIG_LIBRARY_FORMAT)
    set(ALLOTROPE_FORMATS ${CONFIG_LIBRARY_FORMAT})
endif()

# kpage_* needs frames, even where the kernel's own heap has none.
if(CONFIG_FRAMES_NONE)
    set(CONFIG_FRAMES_BITMAP ON)
    set(CONFIG_MM_BITMAP ON)
endif()
# And kpt_* needs page tables.
set(CONFIG_MM_PAGING ON)
allotrope_add_modules()
add_subdirectory(library)
