allotrope_strategy(HEAP FRAMES
                   HEAP_ARGUMENT "std::max(least_alignment, size_t{1} << config::bump_align_shift)"
                   FILES bump.cppm frames.cppm heap.cppm)
