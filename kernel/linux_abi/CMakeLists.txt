allotrope_sources(portable WHEN CONFIG_PROGRAMS
                  FILES linux_abi.cppm numbers.cppm signals.cppm structures.cppm names.cppm elf.cppm
                        memory_calls.cppm loader.cppm)
