allotrope_sources(public FILES object_cache.cppm)
