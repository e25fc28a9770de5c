file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(host_tests ${sources})
target_sources(host_tests PRIVATE FILE_SET CXX_MODULES FILES fixtures.cppm)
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
