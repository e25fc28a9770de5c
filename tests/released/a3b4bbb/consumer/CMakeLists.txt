# The example cmake-kernel, and beside it two more users of the same build of the modules: the
# kernel uses.cpp, and the files in the folder NAMES, which name all that each module exported.
cmake_minimum_required(VERSION 3.28)
project(Consumer LANGUAGES C CXX ASM)

set(examples "${PROJECT_SOURCE_DIR}/../examples")
add_subdirectory("${examples}/cmake-kernel" example)
get_target_property(options kernel COMPILE_OPTIONS)
get_target_property(link_options kernel LINK_OPTIONS)

add_executable(uses uses.cpp "${examples}/riscv/start.S" "${examples}/riscv/board.c"
               "${examples}/common/host.c")
target_include_directories(uses PRIVATE "${examples}/common")
target_link_libraries(uses PRIVATE allotrope::mm)
target_link_options(uses PRIVATE ${link_options})
target_compile_options(uses PRIVATE ${options})

file(GLOB files "${NAMES}/*.cpp")
add_library(names OBJECT ${files} abilities.cpp)
target_link_libraries(names PRIVATE allotrope::mm allotrope::pmr)
target_compile_options(names PRIVATE ${options})
