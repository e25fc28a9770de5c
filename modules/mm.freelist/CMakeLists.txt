allotrope_strategy(HEAP HEAP_ARGUMENT "std::max(least_alignment, 2 * sizeof(size_t))"
                   FILES algorithm.cppm basic_heap.cppm describe.cppm heap.cppm compat.cppm
                         freelist.cppm)
