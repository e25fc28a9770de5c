allotrope_sources(portable WHEN CONFIG_REPLAY FILES trace.cppm reader.cppm replay.cppm)
