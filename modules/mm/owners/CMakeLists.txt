allotrope_sources(public FILES owners.cppm refcounts.cppm compat.cppm)
