allotrope_sources(portable FILES boot.cppm acpi.cppm info.cppm memory_map.cppm multiboot.cpp options.cppm)
