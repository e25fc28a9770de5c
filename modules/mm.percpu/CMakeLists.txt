allotrope_sources(public WHEN PERCPU
                  FILES percpu.cppm classes.cppm depot.cppm frames.cppm heap.cppm lengths.cppm
                        limits.cppm processors.cppm shelf.cppm)
