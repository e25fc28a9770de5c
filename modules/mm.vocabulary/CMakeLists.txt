allotrope_sources(public FILES vocabulary.cppm address.cppm concepts.cppm generic.cppm host.cppm
                  misuse.cppm misuse.cpp page_span.cppm pause.cppm pause.cpp shared.cppm
                  source.cppm)
