allotrope_sources(public WHEN CONFIG_DEBUG_HEAP OR CONFIG_DEBUG_FAULTS
                  FILES debug.cppm checked.cppm checks.cppm faults.cppm page_record.cppm
                        pages.cppm placement.cppm pool.cppm record.cppm scan.cppm shadow.cppm
                        compat.cppm)
