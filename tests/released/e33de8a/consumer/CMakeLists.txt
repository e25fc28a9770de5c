# One build of the modules for two users: the files in the list NAMES, which name all that each
# module exported, and the heap that `make new-allocator NAME=guided` wrote.
cmake_minimum_required(VERSION 3.28)
project(Consumer LANGUAGES CXX)

add_subdirectory("${ALLOTROPE_SOURCE}" allotrope)

add_library(names OBJECT ${NAMES})
target_sources(names PRIVATE FILE_SET CXX_MODULES FILES guided.cppm)
target_link_libraries(names PRIVATE allotrope::mm allotrope::pmr)
