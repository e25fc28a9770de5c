allotrope_sources(package library
                  FILES mirrored.cppm span.cppm directory.cppm joining.cppm pages.cppm)
