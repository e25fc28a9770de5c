allotrope_strategy(HEAP HEAP_ARGUMENT "tlsf::shape_for(least_alignment, config::tlsf_tiny)"
                   FILES algorithm.cppm newest.cppm basic_heap.cppm regions.cppm inspect.cppm
                         describe.cppm heap.cppm compat.cppm tlsf.cppm)
