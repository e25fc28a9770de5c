allotrope_sources(public FILES refcounts.cppm)
