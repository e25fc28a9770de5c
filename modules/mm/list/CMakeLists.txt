allotrope_sources(public FILES list.cppm)
