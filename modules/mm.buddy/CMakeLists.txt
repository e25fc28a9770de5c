allotrope_strategy(FRAMES FILES algorithm.cppm buddy.cppm)
