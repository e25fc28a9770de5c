add_executable(model model.cpp)
target_link_libraries(model PRIVATE allocators)
set_target_properties(model PROPERTIES CXX_SCAN_FOR_MODULES ON RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}")

# It runs for a moment, and would be optimized for a quarter of a minute.
set_source_files_properties(model.cpp PROPERTIES COMPILE_OPTIONS -O0)
