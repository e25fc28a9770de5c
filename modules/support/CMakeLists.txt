allotrope_sources(public FILES support.cppm library.cppm bit_tree.cppm bits.cppm bounds.cppm
                  format.cppm format.cpp text.cppm)
