allotrope_sources(public FILES wrappers.cppm guarded.cppm)
