allotrope_sources(package library
                  FILES mirrored.cppm segment.cppm index.cppm joining.cppm pages.cppm)
