# A toolchain for any processor with no operating system, for this project and for yours:
#
#     cmake -G Ninja -B build --toolchain bare.cmake -DALLOTROPE_TARGET=riscv64-none-elf
set(CMAKE_SYSTEM_NAME Generic)
set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
list(APPEND CMAKE_TRY_COMPILE_PLATFORM_VARIABLES ALLOTROPE_TARGET)
if(NOT ALLOTROPE_TARGET)
    message(FATAL_ERROR "Name the processor, as in -DALLOTROPE_TARGET=riscv64-none-elf")
endif()
string(REGEX REPLACE "-.*" "" CMAKE_SYSTEM_PROCESSOR "${ALLOTROPE_TARGET}")

include("${CMAKE_CURRENT_LIST_DIR}/Clang.cmake")
include("${CMAKE_CURRENT_LIST_DIR}/BareHeaders.cmake")
foreach(language C CXX ASM)
    set(CMAKE_${language}_COMPILER_TARGET "${ALLOTROPE_TARGET}")
endforeach()
set(CMAKE_ASM_COMPILER "${CMAKE_CXX_COMPILER}")
if(NOT CMAKE_C_COMPILER)
    string(REPLACE "clang++" "clang" CMAKE_C_COMPILER "${CMAKE_CXX_COMPILER}")
endif()

string(JOIN " " CMAKE_CXX_FLAGS_INIT
       -ffreestanding -fno-exceptions -fno-rtti -fno-stack-protector -fno-asynchronous-unwind-tables
       -fno-threadsafe-statics "${ALLOTROPE_BARE_HEADERS}")
set(CMAKE_C_FLAGS_INIT -ffreestanding)
set(CMAKE_EXE_LINKER_FLAGS_INIT "-nostdlib -static -fuse-ld=lld")
