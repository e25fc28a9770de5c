add_executable(model model.cpp)
target_link_libraries(model PRIVATE portable)
set_target_properties(model PROPERTIES CXX_SCAN_FOR_MODULES ON RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}")
