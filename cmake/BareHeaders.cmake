# For toolchain files: sets ALLOTROPE_BARE_HEADERS to the flags that give any processor the standard
# headers. They are libc++'s, and no library is linked. Allotrope's own code needs no C library's
# headers but the three in bare/libc. Other code gets newlib's, where those are installed.
set(allotrope_cache "$ENV{XDG_CACHE_HOME}")
if(NOT allotrope_cache)
    set(allotrope_cache "$ENV{HOME}/.cache")
endif()

# The same places as in tools/setup/toolchain.py: beside the compiler, or where set-up unpacks them.
if(NOT ALLOTROPE_LIBCXX)
    find_program(allotrope_clang "${CMAKE_CXX_COMPILER}" NO_CACHE)
    file(REAL_PATH "${allotrope_clang}" allotrope_clang)
    cmake_path(GET allotrope_clang PARENT_PATH allotrope_clang)
    execute_process(COMMAND "${CMAKE_CXX_COMPILER}" -dumpversion OUTPUT_VARIABLE allotrope_major)
    string(REGEX MATCH "^[0-9]+" allotrope_major "${allotrope_major}")
    set(allotrope_debian "usr/lib/llvm-${allotrope_major}/include/c++/v1")
    file(GLOB allotrope_unpacked "${allotrope_cache}/allotrope/libc++*/${allotrope_debian}")
    find_path(ALLOTROPE_LIBCXX __config NO_DEFAULT_PATH
              PATHS "${allotrope_clang}/../include/c++/v1" "/${allotrope_debian}" ${allotrope_unpacked}
                    /usr/include/c++/v1)
endif()
if(NOT ALLOTROPE_LIBCXX)
    message(FATAL_ERROR "The headers of libc++ are needed. Allotrope's `make setup` gets them; or set "
                        "ALLOTROPE_LIBCXX to their folder.")
endif()
find_path(ALLOTROPE_NEWLIB newlib.h NO_DEFAULT_PATH
          PATHS /usr/include/newlib /usr/arm-none-eabi/include)
list(APPEND CMAKE_TRY_COMPILE_PLATFORM_VARIABLES ALLOTROPE_LIBCXX ALLOTROPE_NEWLIB)

set(allotrope_libc "${CMAKE_CURRENT_LIST_DIR}/bare/libc")
if(ALLOTROPE_NEWLIB)
    set(allotrope_libc "${ALLOTROPE_NEWLIB}")
endif()
string(JOIN " " ALLOTROPE_BARE_HEADERS -nostdlibinc -nostdinc++
       "-isystem \"${CMAKE_CURRENT_LIST_DIR}/bare\"" "-isystem \"${ALLOTROPE_LIBCXX}\""
       "-idirafter \"${allotrope_libc}\"")
