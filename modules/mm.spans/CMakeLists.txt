allotrope_strategy(HEAP HEAP_ARGUMENT "tlsf::shape_for(least_alignment, false)"
                   FILES algorithm.cppm page_map.cppm policy.cppm span_allocator.cppm heap.cppm
                         inspect.cppm describe.cppm remote_free.cppm processors.cppm compat.cppm
                         spans.cppm)
