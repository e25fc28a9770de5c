allotrope_sources(portable WHEN CONFIG_SELFTEST
                  FILES conformance.cppm call_logger.cppm model.cppm subjects.cppm trial.cppm
                        common_cases.cpp heap_cases.cpp page_cases.cpp
                  realloc_cases.cpp region_cases.cpp)
