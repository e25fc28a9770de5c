allotrope_strategy(HEAP FILES taught.cppm)
