file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(host_tests ${sources})

# What `make new-allocator NAME=from_template` would write.
set(template "${PROJECT_SOURCE_DIR}/tools/configure/template/myheap.cppm")
set(instance "${CMAKE_CURRENT_BINARY_DIR}/from_template.cppm")
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS "${template}")
file(READ "${template}" text)
string(REPLACE myheap from_template text "${text}")
file(CONFIGURE OUTPUT "${instance}" CONTENT "${text}" @ONLY)

target_sources(host_tests PRIVATE FILE_SET CXX_MODULES BASE_DIRS . "${CMAKE_CURRENT_BINARY_DIR}"
               FILES fixtures.cppm "${instance}")
target_link_libraries(host_tests PRIVATE portable)
set_target_properties(host_tests PROPERTIES CXX_SCAN_FOR_MODULES ON)

# Optimizing them takes far longer than it saves, and only the fuzzers need coverage.
if(ALLOTROPE_HOST STREQUAL "sanitized")
    set_source_files_properties(${sources} PROPERTIES COMPILE_OPTIONS "-O0;-fno-sanitize=fuzzer-no-link")
endif()

foreach(source IN LISTS sources)
    cmake_path(GET source STEM name)
    if(NOT name STREQUAL "main")
        add_test(NAME ${name}
                 COMMAND ${ALLOTROPE_RUNNER} $<TARGET_FILE:host_tests> --source-file=*/${name}.cpp)
        set_tests_properties(${name} PROPERTIES FAIL_REGULAR_EXPRESSION "assertions: +0 ")
    endif()
endforeach()
