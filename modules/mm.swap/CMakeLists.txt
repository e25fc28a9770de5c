allotrope_sources(portable WHEN CONFIG_SWAP
                  FILES swap.cppm slots.cppm reverse_map.cppm algorithm.cppm victims.cppm pager.cppm
                        advice.cppm audit.cppm swapper.cppm)
