allotrope_sources(kernel FILES panic.cppm backtrace.cppm)
