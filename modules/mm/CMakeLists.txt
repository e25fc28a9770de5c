allotrope_sources(public FILES mm.cppm compat.cppm)
