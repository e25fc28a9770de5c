# For toolchain files: sets ALLOTROPE_BARE_HEADERS to the flags that give any processor the standard
# headers. They are libc++'s over newlib's; neither library is linked.
set(allotrope_cache "$ENV{XDG_CACHE_HOME}")
if(NOT allotrope_cache)
    set(allotrope_cache "$ENV{HOME}/.cache")
endif()
file(REAL_PATH "${CMAKE_CXX_COMPILER}" allotrope_clang)
cmake_path(GET allotrope_clang PARENT_PATH allotrope_clang)
find_path(ALLOTROPE_LIBCXX __config NO_DEFAULT_PATH
          PATHS /usr/lib/llvm-19/include/c++/v1
                "${allotrope_cache}/allotrope/libc++/usr/lib/llvm-19/include/c++/v1"
                "${allotrope_clang}/../include/c++/v1")
find_path(ALLOTROPE_NEWLIB newlib.h NO_DEFAULT_PATH
          PATHS /usr/include/newlib /usr/arm-none-eabi/include)
list(APPEND CMAKE_TRY_COMPILE_PLATFORM_VARIABLES ALLOTROPE_LIBCXX ALLOTROPE_NEWLIB)
if(NOT ALLOTROPE_LIBCXX OR NOT ALLOTROPE_NEWLIB)
    message(FATAL_ERROR "The headers of libc++ 19 and of newlib are needed. Allotrope's `make setup` "
                        "gets them; or set ALLOTROPE_LIBCXX and ALLOTROPE_NEWLIB to their folders.")
endif()
string(JOIN " " ALLOTROPE_BARE_HEADERS -nostdlibinc -nostdinc++
       "-isystem \"${CMAKE_CURRENT_LIST_DIR}/bare\"" "-isystem \"${ALLOTROPE_LIBCXX}\""
       "-idirafter \"${ALLOTROPE_NEWLIB}\"")
