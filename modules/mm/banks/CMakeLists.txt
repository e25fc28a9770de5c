allotrope_sources(public WHEN CONFIG_TABLES_PAE FILES banks.cppm)
