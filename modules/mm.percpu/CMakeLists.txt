allotrope_sources(public WHEN PERCPU
                  FILES percpu.cppm classes.cppm depot.cppm frames.cppm heap.cppm capacity.cppm
                        limits.cppm processors.cppm magazine.cppm)
