allotrope_sources(portable WHEN CONFIG_PROGRAMS
                  FILES space.cppm page_cache.cppm vma_tree.cppm metadata.cppm system.cppm
                        algorithm.cppm address_space.cppm audit.cppm)
