# allotrope.elf and allotrope.iso.

add_library(kernel OBJECT)
allotrope_target_groups(kernel public portable kernel)

# With no SSE nothing needs a stack aligned to 16, and keeping it so costs every call.
set(flags -ffunction-sections -fdata-sections -fno-delete-null-pointer-checks -fnew-alignment=4
          -mstack-alignment=4 ${ALLOTROPE_WARNINGS})
if(CONFIG_DEBUG_INFO)
    list(APPEND flags -g)
endif()
# The address sanitizer's hooks must have their helpers inlined, or they would call checked copies of
# them for ever. And link-time optimization rejects the calls that it adds.
if(CONFIG_OPTIMIZE_FOR_SIZE AND NOT CONFIG_DEBUG_KASAN)
    list(APPEND flags -Oz -flto -mregparm=3)
else()
    list(APPEND flags -O2)
endif()
if(PAGING)
    # A large frame touches each of its pages in turn, so that it cannot step over the stack's guard.
    list(APPEND flags -fstack-clash-protection)
endif()
if(CONFIG_BACKTRACE)
    list(APPEND flags -fno-omit-frame-pointer -fno-optimize-sibling-calls)
else()
    list(APPEND flags -fomit-frame-pointer)
endif()
target_compile_options(kernel PRIVATE "$<$<COMPILE_LANGUAGE:CXX>:${flags}>"
                       "$<$<COMPILE_LANGUAGE:ASM>:-g;-DALLOTROPE_PAGING=$<BOOL:${PAGING}>>")

allotrope_define_options(kernel ${ALLOTROPE_WRAPPER_OPTIONS} DEBUG_KASAN DEBUG_GUARD_PAGES SMP PROGRAMS SWAP
                         FRAMES_BUMP TABLES_PAE VIRTUAL_NONE VIRTUAL_WINDOW VIRTUAL_VMALLOC)
target_compile_definitions(kernel PRIVATE ALLOTROPE_KERNEL=1 ALLOTROPE_MAX_CPUS=${CONFIG_MAX_CPUS}
                           ALLOTROPE_FREES_FRAMES=$<BOOL:${FREES_FRAMES}>)

# The sanitizers watch the heap's clients: all but the allocators and what they rest on.
get_target_property(sources kernel SOURCES)
get_target_property(interfaces kernel CXX_MODULE_SET)
set(clients ${sources} ${interfaces})
list(FILTER clients INCLUDE REGEX "\\.cppm?$")
set(below "arch/i386|generated|modules/(mm|mm\\.[^/]+|memory|support)(/[^/]+)?")
string(APPEND below "|kernel/(freestanding|panic|sanitizer)")
list(FILTER clients EXCLUDE REGEX "/(${below})/[^/]+$|/kernel/new.cpp$")
if(CONFIG_DEBUG_KASAN)
    # A call for every access and for every change to a stack frame's shadow, so that the shadow can
    # be where and as sparse as we like.
    set_property(SOURCE ${clients} APPEND PROPERTY COMPILE_OPTIONS -fsanitize=kernel-address
                 -mllvm=-asan-instrumentation-with-call-threshold=0 -mllvm=-asan-stack=1
                 -mllvm=-asan-max-inline-poisoning-size=0 -mllvm=-asan-mapping-offset=0)
endif()
if(CONFIG_DEBUG_UBSAN)
    set_property(SOURCE ${clients} APPEND PROPERTY COMPILE_OPTIONS -fsanitize=undefined
                 -fno-sanitize=vptr,function -fsanitize-undefined-strip-path-components=-2)
endif()

set(script "${PROJECT_SOURCE_DIR}/arch/i386/link.ld")
set(link_options
    -T "${script}" LINKER:--gc-sections,--build-id=none,-z,max-page-size=4096,-z,noexecstack
    "LINKER:--defsym=kernel_offset=$<IF:$<BOOL:${CONFIG_VIRTUAL_VMALLOC}>,0xC0000000,0>"
    "LINKER:--defsym=stack_guard_size=$<IF:$<BOOL:${PAGING}>,12288,0>"
    "LINKER:--defsym=text_alignment=$<IF:$<BOOL:${CONFIG_TABLES_PAE}>,4096,1>"
    "LINKER:--defsym=stack_size=${CONFIG_STACK_SIZE}"
    "LINKER:--defsym=pool_size=${CONFIG_PAGE_POOL_SIZE}")
# The C interface stays in the image even where nothing calls it yet.
foreach(function kmalloc kcalloc krealloc kmalloc_aligned kfree ksize)
    list(APPEND link_options "LINKER:--undefined=${function}")
endforeach()

foreach(tool llvm-nm llvm-objcopy)
    execute_process(COMMAND "${CMAKE_CXX_COMPILER}" -print-prog-name=${tool}
                    OUTPUT_VARIABLE ALLOTROPE_${tool} OUTPUT_STRIP_TRAILING_WHITESPACE)
endforeach()

function(allotrope_image name)
    add_executable(${name} $<TARGET_OBJECTS:kernel> ${ARGN})
    target_link_options(${name} PRIVATE ${link_options})
    set_target_properties(${name} PROPERTIES LINKER_LANGUAGE CXX LINK_DEPENDS "${script}")
endfunction()

if(CONFIG_BACKTRACE)
    # Link once to learn the functions' addresses, then again with their names appended.
    set(symbols "${PROJECT_BINARY_DIR}/generated/symbols.S")
    allotrope_image(nameless)
    set_target_properties(nameless PROPERTIES RUNTIME_OUTPUT_DIRECTORY generated)
    add_custom_command(OUTPUT "${symbols}" DEPENDS nameless tools/build/symbols.py VERBATIM
                       COMMAND ${ALLOTROPE_TOOL} tools.build.symbols "${ALLOTROPE_llvm-nm}"
                               $<TARGET_FILE:nameless> "${symbols}")
endif()
allotrope_image(allotrope.debug ${symbols})

# GRUB loads every section, and the debugging ones would not fit in a machine of 4 MiB.
add_custom_command(OUTPUT allotrope.elf DEPENDS allotrope.debug VERBATIM
                   COMMAND "${ALLOTROPE_llvm-objcopy}" --strip-debug
                           --add-gnu-debuglink=allotrope.debug allotrope.debug allotrope.elf)
add_custom_target(image ALL DEPENDS "${PROJECT_BINARY_DIR}/allotrope.elf")

add_custom_command(OUTPUT allotrope.iso DEPENDS image "${PROJECT_BINARY_DIR}/allotrope.elf" tools/boot/iso.py VERBATIM
                   COMMAND ${ALLOTROPE_TOOL} tools.boot.iso allotrope.iso allotrope.elf)
add_custom_target(iso DEPENDS allotrope.iso)

add_custom_target(lib COMMAND ${ALLOTROPE_TOOL} tools.build.library "${PROJECT_BINARY_DIR}" VERBATIM)
