allotrope_sources(public FILES size_classes.cppm)
