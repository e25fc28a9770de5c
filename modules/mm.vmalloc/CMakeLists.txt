allotrope_strategy(RANGES FILES algorithm.cppm ranges.cppm areas.cppm user.cppm vmalloc.cppm)
