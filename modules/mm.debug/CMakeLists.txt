allotrope_sources(public WHEN CONFIG_DEBUG_HEAP OR CONFIG_DEBUG_FAULTS
                  FILES debug.cppm checked.cppm checks.cppm faults.cppm placement.cppm record.cppm
                        scan.cppm shadow.cppm)
