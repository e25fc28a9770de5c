allotrope_sources(library FILES process.cppm policy.cppm system.cppm runs.cppm space.cppm huge.cppm
                                sparse.cppm mapping_cache.cppm pages.cppm threads.cppm
                                mappings.cppm)
allotrope_sources(library FILES api/decay.cppm api/blocks.cppm api/malloc.cpp api/fork.cpp
                                api/statistics.cpp api/reports.cpp)
