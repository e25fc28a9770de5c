allotrope_sources(portable WHEN CONFIG_SHELL FILES any.cppm pattern.cppm)
