allotrope_strategy(FRAMES FILES algorithm.cppm runs.cppm groups.cppm)
