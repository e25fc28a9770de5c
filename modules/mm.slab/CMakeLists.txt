allotrope_strategy(HEAP HEAP_ARGUMENT "tlsf::shape_for(least_alignment, false)"
                   FILES algorithm.cppm policy.cppm basic_heap.cppm describe.cppm heap.cppm
                         object_cache.cppm compat.cppm slab.cppm)
