allotrope_sources(package library FILES pages.cppm)
