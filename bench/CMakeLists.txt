add_library(workload STATIC)
target_sources(workload PUBLIC FILE_SET CXX_MODULES FILES workload.cppm)
target_link_libraries(workload PUBLIC portable)

add_executable(threaded threaded.cpp)
target_link_libraries(threaded PRIVATE workload)

add_executable(wall_time wall_time.cpp)
# The peers are linked so that they are loaded at start-up; wall_time.cpp looks each one up by name.
target_link_libraries(wall_time PRIVATE workload benchmark -Wl,--no-as-needed jemalloc mimalloc)
set_target_properties(threaded wall_time PROPERTIES CXX_SCAN_FOR_MODULES ON
                      RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}")

# These are not part of this build. They are here so that the warnings and clang-tidy reach them.
add_library(examples OBJECT ../examples/cmake-consumer/main.cpp ../examples/cmake-kernel/main.cpp)
target_include_directories(examples PRIVATE ../examples/common)
target_sources(examples PRIVATE FILE_SET CXX_MODULES BASE_DIRS ../tools/configure/template
               FILES ../tools/configure/template/myheap.cppm)
target_link_libraries(examples PRIVATE portable)
set_target_properties(examples PROPERTIES CXX_SCAN_FOR_MODULES ON)
