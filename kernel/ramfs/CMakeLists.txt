allotrope_sources(portable WHEN CONFIG_RAMFS FILES ramfs.cppm stores.cppm)
