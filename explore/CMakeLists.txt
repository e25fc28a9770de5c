# explore.wasm: every strategy, the shell's interpreter and the trace reader, for the page to call.
# There is no .config, so a folder that a user adds to modules/ is in it too.
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_CXX_EXTENSIONS OFF)

allotrope_sources(explore FILES
                  wasm/explore.cppm wasm/page.cppm wasm/steps.cppm wasm/picture.cppm
                  wasm/subject.cppm wasm/ledger.cppm wasm/pte_bits.cppm wasm/commands.cppm
                  wasm/allocators.cpp wasm/heap_commands.cpp wasm/frame_commands.cpp wasm/traces.cpp
                  wasm/tables.cpp wasm/replacement.cpp wasm/runtime.cpp)

# Of the portable code, the page needs only these.
get_property(borrowed GLOBAL PROPERTY allotrope_portable)
list(FILTER borrowed INCLUDE REGEX "/(shell|trace|any)/[^/]+$|/generated/linked.cppm$")
set_property(GLOBAL APPEND PROPERTY allotrope_explore ${borrowed})

add_executable(explore)
set_target_properties(explore PROPERTIES SUFFIX .wasm)
allotrope_target_groups(explore public replace explore)

# Each basic block counts a step (see wasm/steps.cppm), and an endless loop must stay one. Address 0
# is ordinary memory in WebAssembly, so the compiler has to catch null pointers.
target_compile_options(explore PRIVATE ${ALLOTROPE_WARNINGS} -O2 -flto -mbulk-memory
                       -fsanitize-coverage=bb,no-prune,trace-pc -fno-finite-loops
                       -fsanitize=null -fsanitize-trap=null)

# With the stack first, its overflow traps. After a trap, the page resets the stack pointer.
target_link_options(explore PRIVATE -O2 -flto -mbulk-memory
                    LINKER:--no-entry,--stack-first,-z,stack-size=262144,--strip-all
                    LINKER:--export=__stack_pointer,--export=__wasm_call_ctors)
