allotrope_sources(public FILES mm.cppm address.cppm concepts.cppm generic.cppm guarded.cppm
                  host.cppm misuse.cppm misuse.cpp page_span.cppm pause.cppm pause.cpp
                  regions.cppm shared.cppm source.cppm
                  wrappers.cppm zones.cppm)
