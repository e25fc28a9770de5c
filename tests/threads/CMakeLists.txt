add_executable(threads frames.cpp threads.cpp)
target_link_libraries(threads PRIVATE portable)
set_target_properties(threads PROPERTIES CXX_SCAN_FOR_MODULES ON)
