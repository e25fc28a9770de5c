allotrope_sources(public FILES vocabulary.cppm abilities.cppm address.cppm concepts.cppm host.cppm
                  misuse.cppm misuse.cpp page_span.cppm pause.cppm pause.cpp reallocate.cppm
                  shared.cppm source.cppm)
