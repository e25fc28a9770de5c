allotrope_sources(kernel WHEN CONFIG_SMP FILES smp.cppm start.cpp jobs.cpp)
