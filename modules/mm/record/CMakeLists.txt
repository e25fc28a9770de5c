allotrope_sources(public WHEN CONFIG_RECORD FILES record.cppm)
