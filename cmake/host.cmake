# The toolchain for the project's own programs on this machine. ALLOTROPE_HOST picks one build:
#
#   sanitized  the host tests and the fuzzers, at 64 bits with ASan and UBSan
#   32         the host tests at 32 bits with UBSan, run by qemu-i386
#   bench      the benchmark, the recorder and the model checker, optimized
#   threads    the tests of the per-CPU caches, with ThreadSanitizer
#   malloc     liballotrope-malloc.so
#   source     nothing but the list of files for `make source`
include("${CMAKE_CURRENT_LIST_DIR}/Clang.cmake")
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_EXE_LINKER_FLAGS_INIT -fuse-ld=lld)

if(ALLOTROPE_HOST STREQUAL "sanitized")
    set(CMAKE_CXX_FLAGS_INIT
        "-O1 -gline-tables-only -fsanitize=address,undefined,fuzzer-no-link -fno-sanitize-recover=all")
elseif(ALLOTROPE_HOST STREQUAL "32")
    # Without the package gcc-multilib, -m32 does not find Debian's <asm/errno.h>.
    string(JOIN " " CMAKE_CXX_FLAGS_INIT -m32 -idirafter /usr/include/x86_64-linux-gnu
           -O1 -gline-tables-only -fsanitize=undefined -fno-sanitize-recover=all)
    set(ALLOTROPE_RUNNER qemu-i386)
elseif(ALLOTROPE_HOST STREQUAL "threads")
    set(CMAKE_CXX_FLAGS_INIT "-O1 -gline-tables-only -fsanitize=thread")
else()
    set(CMAKE_CXX_FLAGS_INIT "-O2 -fPIC")
    if(CMAKE_HOST_SYSTEM_PROCESSOR STREQUAL "x86_64")
        # Intel's Skylake family decodes a jump anew each time if it touches such a boundary, and
        # a heap's usual path is mostly jumps.
        string(APPEND CMAKE_CXX_FLAGS_INIT " -mbranches-within-32B-boundaries")
    endif()
endif()
