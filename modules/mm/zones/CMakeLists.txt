allotrope_sources(public FILES zones.cppm)
