allotrope_strategy(HEAP FILES stored.cppm)
