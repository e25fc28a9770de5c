allotrope_sources(portable WHEN CONFIG_PROGRAMS
                  FILES linux_abi.cppm numbers.cppm signals.cppm structures.cppm names.cppm elf.cppm
                        loader.cppm files.cppm)
# Memory.
allotrope_sources(portable WHEN CONFIG_PROGRAMS
                  FILES address_space.cppm mapping_calls.cppm advice_calls.cppm locking_calls.cppm
                        resources.cppm)
