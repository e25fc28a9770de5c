allotrope_sources(package FILES containers.cppm)
allotrope_sources(hosted FILES pmr.cppm)
