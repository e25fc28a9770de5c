allotrope_sources(public WHEN PERCPU
                  FILES percpu.cppm classes.cppm frames.cppm heap.cppm processors.cppm)
