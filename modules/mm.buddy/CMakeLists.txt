allotrope_strategy(FRAMES FILES buddy.cppm)
