allotrope_sources(kernel FILES arch.cppm cpu.cppm image.cppm pae.cppm timers.cppm traps.cppm
                               traps.cpp entry.S traps.S)
allotrope_sources(kernel WHEN CONFIG_USER_SPACE FILES user_mode.S user_programs.S)
allotrope_sources(kernel WHEN CONFIG_PROGRAMS FILES user_state.cppm)
allotrope_sources(kernel WHEN CONFIG_PROGRAMS AND CONFIG_DEBUG_FAULTS FILES user_linux.S)
allotrope_sources(kernel WHEN NOT CONFIG_SMP FILES uniprocessor.cppm)
allotrope_sources(kernel WHEN CONFIG_SMP
                  FILES apic.cppm smp.cppm smp.cpp trampoline.S waiting.cppm)
