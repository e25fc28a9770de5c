add_library(allotrope_record SHARED recorder.cpp)
target_link_libraries(allotrope_record PRIVATE portable)
# Loading the C++ runtime would add its own allocations to every recording.
target_compile_options(allotrope_record PRIVATE -fno-threadsafe-statics)
target_link_options(allotrope_record PRIVATE -fuse-ld=lld LINKER:--as-needed,--gc-sections,--exclude-libs,ALL)
set_target_properties(allotrope_record PROPERTIES CXX_SCAN_FOR_MODULES ON
                      LIBRARY_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}")
