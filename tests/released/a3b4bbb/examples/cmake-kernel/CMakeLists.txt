# A RISC-V kernel in C++ that imports the modules. From Allotrope's folder:
#
#   cmake -G Ninja -S examples/cmake-kernel -B build/cmake-kernel \
#         --toolchain "$PWD/cmake/bare.cmake" -DALLOTROPE_TARGET=riscv64-none-elf
#   cmake --build build/cmake-kernel
cmake_minimum_required(VERSION 3.28)
project(Kernel LANGUAGES C CXX ASM)

set(ALLOTROPE_SOURCE "${PROJECT_SOURCE_DIR}/../.." CACHE PATH "Allotrope's folder")
add_subdirectory("${ALLOTROPE_SOURCE}" allotrope)

add_executable(kernel main.cpp ../riscv/start.S ../riscv/board.c ../common/host.c)
target_include_directories(kernel PRIVATE ../common)
target_link_libraries(kernel PRIVATE allotrope::mm)
target_link_options(kernel PRIVATE "-L${PROJECT_SOURCE_DIR}/../common"
                    "-T${PROJECT_SOURCE_DIR}/../riscv/link.ld")

# These reach Allotrope's sources too.
target_compile_options(kernel PRIVATE -O2 -march=rv64imac -mabi=lp64 -mcmodel=medany)
