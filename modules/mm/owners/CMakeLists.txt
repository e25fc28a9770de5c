allotrope_sources(public FILES owners.cppm)
