allotrope_strategy(HEAP FILES slab.cppm classes.cppm heap.cppm object_cache.cppm)
