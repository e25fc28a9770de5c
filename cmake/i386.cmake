# The toolchain for the kernel:  cmake -G Ninja -B build --toolchain cmake/i386.cmake
set(ALLOTROPE_KERNEL_TOOLCHAIN ON)
set(CMAKE_SYSTEM_NAME Generic)
set(CMAKE_SYSTEM_PROCESSOR i386)
set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)

include("${CMAKE_CURRENT_LIST_DIR}/Clang.cmake")
set(CMAKE_ASM_COMPILER "${CMAKE_CXX_COMPILER}")

# The Linux triple finds the system's C++ headers, and accepts -fsanitize=kernel-address.
set(CMAKE_CXX_COMPILER_TARGET i386-unknown-linux-gnu)
set(CMAKE_ASM_COMPILER_TARGET i386-unknown-linux-gnu)

# -march keeps cmov out. -mgeneral-regs-only would break the standard headers.
string(JOIN " " CMAKE_CXX_FLAGS_INIT
       -ffreestanding -fno-exceptions -fno-rtti -fno-pic -fno-stack-protector
       -fno-asynchronous-unwind-tables -fno-threadsafe-statics
       -march=i486 -mno-sse -mno-mmx -mno-implicit-float)

# Only a PC has the system's C++ headers for i386. The others are not written for Linux.
list(APPEND CMAKE_TRY_COMPILE_PLATFORM_VARIABLES ALLOTROPE_USE_BARE_HEADERS)
if(ALLOTROPE_USE_BARE_HEADERS OR NOT CMAKE_HOST_SYSTEM_PROCESSOR MATCHES "86|[Aa][Mm][Dd]64")
    include("${CMAKE_CURRENT_LIST_DIR}/BareHeaders.cmake")
    string(APPEND CMAKE_CXX_FLAGS_INIT " -U__linux__ ${ALLOTROPE_BARE_HEADERS}")
endif()
set(CMAKE_EXE_LINKER_FLAGS_INIT "-nostdlib -static -fuse-ld=lld")
