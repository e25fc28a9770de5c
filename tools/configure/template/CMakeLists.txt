allotrope_strategy(HEAP FILES myheap.cppm)
