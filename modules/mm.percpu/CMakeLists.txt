allotrope_sources(public WHEN PERCPU
                  FILES percpu.cppm capacity.cppm classes.cppm compat.cppm depot.cppm frames.cppm
                        heap.cppm limits.cppm magazine.cppm processors.cppm)
