allotrope_strategy(HEAP HEAP_ARGUMENT "tlsf::shape_for(least_alignment, config::tlsf_tiny)"
                   FILES tlsf.cppm block.cppm lists.cppm core.cppm inspect.cppm growing.cppm)
