add_library(allotrope_record SHARED journal.cpp launches.cpp recorder.cpp)
# Loading the C++ runtime would add its own allocations to every recording.
target_compile_options(allotrope_record PRIVATE -fno-exceptions -fno-threadsafe-statics)
target_link_options(allotrope_record PRIVATE -fuse-ld=lld LINKER:--as-needed,--gc-sections,-z,now)
target_link_libraries(allotrope_record PRIVATE ${CMAKE_DL_LIBS})
set_target_properties(allotrope_record PROPERTIES CXX_SCAN_FOR_MODULES OFF CXX_STANDARD 20
                      LIBRARY_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}")
