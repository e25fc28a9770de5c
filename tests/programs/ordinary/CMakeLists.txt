# The test copies this folder into modules/.
allotrope_sources(kernel FILES headers.cpp ordinary.cpp standard.cpp)
foreach(number RANGE 1 140)
    set(file "${CMAKE_CURRENT_SOURCE_DIR}/global${number}.cpp")
    file(CONFIGURE OUTPUT "${file}" CONTENT "char global${number}[5];\n")
    allotrope_sources(kernel FILES global${number}.cpp)
endforeach()
