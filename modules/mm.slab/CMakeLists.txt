allotrope_strategy(HEAP HEAP_ARGUMENT "tlsf::shape_for(least_alignment, false)"
                   FILES slab.cppm classes.cppm heap.cppm object_cache.cppm)
