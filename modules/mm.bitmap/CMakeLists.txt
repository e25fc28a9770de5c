allotrope_strategy(FRAMES FILES algorithm.cppm bitmap.cppm)
