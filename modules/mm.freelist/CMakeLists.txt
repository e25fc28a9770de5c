allotrope_strategy(HEAP HEAP_ARGUMENT "std::max(least_alignment, 2 * sizeof(size_t))"
                   FILES freelist.cppm header.cppm list.cppm growing.cppm)
