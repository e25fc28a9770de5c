allotrope_sources(portable WHEN CONFIG_SHELL FILES shell.cppm call.cppm editor.cppm quotes.cppm)
