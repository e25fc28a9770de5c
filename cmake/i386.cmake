# The toolchain for the kernel:  cmake -G Ninja -B build --toolchain cmake/i386.cmake
set(ALLOTROPE_KERNEL_TOOLCHAIN ON)
set(CMAKE_SYSTEM_NAME Generic)
set(CMAKE_SYSTEM_PROCESSOR i386)
set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)

include("${CMAKE_CURRENT_LIST_DIR}/Clang.cmake")
include("${CMAKE_CURRENT_LIST_DIR}/BareHeaders.cmake")
set(CMAKE_ASM_COMPILER "${CMAKE_CXX_COMPILER}")

# Only a Linux triple accepts -fsanitize=kernel-address. -U__linux__ keeps libc++ from asking for
# Linux's headers.
set(CMAKE_CXX_COMPILER_TARGET i386-unknown-linux-gnu)
set(CMAKE_ASM_COMPILER_TARGET i386-unknown-linux-gnu)

# -march keeps cmov out. -mgeneral-regs-only would break the standard headers.
string(JOIN " " CMAKE_CXX_FLAGS_INIT
       -ffreestanding -fno-exceptions -fno-rtti -fno-pic -fno-stack-protector
       -fno-asynchronous-unwind-tables -fno-threadsafe-statics
       -march=i486 -mno-sse -mno-mmx -mno-implicit-float -U__linux__ "${ALLOTROPE_BARE_HEADERS}")
set(CMAKE_EXE_LINKER_FLAGS_INIT "-nostdlib -static -fuse-ld=lld")
