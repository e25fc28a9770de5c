allotrope_sources(library FILES library.cppm)
