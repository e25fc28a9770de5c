allotrope_sources(portable WHEN CONFIG_PROGRAMS
                  FILES space.cppm vma.cppm frames.cppm algorithm.cppm metadata.cppm page_cache.cppm
                        system.cppm vma_tree.cppm address_space.cppm audit.cppm
                        footprint.cppm lazy_free.cppm hole.cppm backing_store.cppm)
