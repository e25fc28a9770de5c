file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(host_tests ${sources})

# What `make new-allocator NAME=from_template` would write.
set(template "${PROJECT_SOURCE_DIR}/tools/configure/template/myheap.cppm")
set(instance "${CMAKE_CURRENT_BINARY_DIR}/from_template.cppm")
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS "${template}")
file(READ "${template}" text)
string(REPLACE myheap from_template text "${text}")
file(CONFIGURE OUTPUT "${instance}" CONTENT "${text}" @ONLY)
set(policy "${PROJECT_SOURCE_DIR}/tools/configure/policy_template/mypolicy.cppm")

target_sources(host_tests PRIVATE FILE_SET CXX_MODULES BASE_DIRS . "${CMAKE_CURRENT_BINARY_DIR}"
               "${PROJECT_SOURCE_DIR}/tools/configure/policy_template"
               FILES fixtures.cppm "${instance}" "${policy}")
target_link_libraries(host_tests PRIVATE portable)
set_target_properties(host_tests PROPERTIES CXX_SCAN_FOR_MODULES ON)

# Optimizing them takes far longer than it saves, and only the fuzzers need coverage. For options
# of the target's own, CMake would compile every module that it imports a second time.
if(ALLOTROPE_HOST STREQUAL "sanitized")
    string(APPEND CMAKE_CXX_FLAGS " -O0 -fno-sanitize=fuzzer-no-link")
endif()

# These take longer to parse than most of the tests do.
target_precompile_headers(host_tests PRIVATE <algorithm> <doctest/doctest.h> <functional> <map>
                          <memory> <set> <string> <vector>)
set_source_files_properties(main.cpp fixtures.cppm "${instance}" "${policy}"
                            PROPERTIES SKIP_PRECOMPILE_HEADERS ON)

# It holds only doctest's own code.
set_source_files_properties(main.cpp PROPERTIES COMPILE_OPTIONS "-O0;-g0;-fno-sanitize=all")

foreach(source IN LISTS sources)
    cmake_path(GET source STEM name)
    if(NOT name MATCHES "^(main|table_rig)$")
        add_test(NAME ${name}
                 COMMAND ${ALLOTROPE_RUNNER} $<TARGET_FILE:host_tests> --source-file=*/${name}.cpp)
        set_tests_properties(${name} PROPERTIES FAIL_REGULAR_EXPRESSION "assertions: +0 ")
    endif()
endforeach()
