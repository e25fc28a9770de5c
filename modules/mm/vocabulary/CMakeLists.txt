allotrope_sources(public FILES vocabulary.cppm abilities.cppm address.cppm concepts.cppm host.cppm
                  misuse.cppm misuse.cpp page_range.cppm preemption.cppm preemption.cpp
                  describe.cppm reallocate.cppm shared.cppm source.cppm compat.cppm)
