allotrope_sources(portable WHEN CONFIG_PROGRAMS
                  FILES space.cppm object.cppm areas.cppm records.cppm system.cppm algorithm.cppm
                        ranges.cppm audit.cppm)
