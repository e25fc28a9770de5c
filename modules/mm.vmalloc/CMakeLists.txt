allotrope_strategy(RANGES FILES vmalloc.cppm areas.cppm bounds.cppm ranges.cppm user.cppm)
