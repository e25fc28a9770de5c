allotrope_strategy(HEAP HEAP_ARGUMENT "tlsf::shape_for(least_alignment, false)"
                   FILES algorithm.cppm sizes.cppm map.cppm policy.cppm supply.cppm interface.cppm
                         inspect.cppm resizing.cppm post.cppm processors.cppm spans.cppm)
