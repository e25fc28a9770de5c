allotrope_strategy(FRAMES FILES algorithm.cppm frames.cppm compat.cppm groups.cppm)
