allotrope_sources(public FILES regions.cppm)
