allotrope_sources(kernel WHEN CONFIG_SWAP
                  FILES swap_area.cppm ram.cppm ata.cppm header.cppm disk.cppm)
