allotrope_strategy(FILES paging.cppm walk.cppm format.cppm table_view.cppm assembly.cppm live.cppm
                         root.cppm slice.cppm batch.cppm map_range.cppm split.cppm unmap_range.cppm
                         edit_range.cppm clone.cppm lifetime.cppm adopt.cppm restrictions.cppm
                         tree.cppm memory_types.cppm encoding.cppm checked.cppm machine.cppm
                         large.cppm page_tables.cppm window.cppm compat.cppm
                         formats/x86.cppm formats/i386.cppm formats/pae.cppm formats/x86_64.cppm
                         formats/riscv.cppm formats/sv32.cppm formats/sv39.cppm formats/sv48.cppm
                         formats/aarch64.cppm)
