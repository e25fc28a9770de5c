cmake_minimum_required(VERSION 3.28)
project(Consumer LANGUAGES CXX)

# Either fetch Allotrope from -DALLOTROPE_URL=..., or find an installed copy.
if(ALLOTROPE_URL)
    include(FetchContent)
    FetchContent_Declare(Allotrope GIT_REPOSITORY "${ALLOTROPE_URL}" GIT_TAG main)
    FetchContent_MakeAvailable(Allotrope)
else()
    find_package(Allotrope REQUIRED)
endif()

add_executable(consumer main.cpp)
target_link_libraries(consumer PRIVATE allotrope::mm allotrope::pmr)
