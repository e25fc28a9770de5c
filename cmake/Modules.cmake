# How a folder says what it holds, and how those files become targets.
include("${CMAKE_CURRENT_LIST_DIR}/ReducedInterfaces.cmake")

set(ALLOTROPE_WARNINGS -Wall -Wextra -Werror)

# allotrope_sources(GROUP... [WHEN condition...] FILES file...)
#
#   public    the modules that other projects import; also in the kernel and the C library
#   package   for other projects alone
#   hosted    for other projects that have a hosted standard library
#   portable  kernel code with no machine in it, which the host tests build as well
#   replace   the page replacement policies, which need only the module support
#   kernel    the kernel alone
#   library   liballotrope.a alone
#   runtime   what one processor's archive needs besides
#
# A build with no .config takes every file, whatever the condition.
function(allotrope_sources)
    cmake_parse_arguments(PARSE_ARGV 0 arg "" "" "WHEN;FILES")
    if(ALLOTROPE_CONFIGURED AND arg_WHEN)
        if(NOT (${arg_WHEN}))
            return()
        endif()
    endif()
    list(TRANSFORM arg_FILES PREPEND "${CMAKE_CURRENT_SOURCE_DIR}/")
    foreach(group IN LISTS arg_UNPARSED_ARGUMENTS)
        set_property(GLOBAL APPEND PROPERTY allotrope_${group} ${arg_FILES})
    endforeach()
endfunction()

# allotrope_strategy([HEAP] [FRAMES] [RANGES] [HEAP_ARGUMENT expression] FILES file...)
#
# For the folder modules/mm.NAME, which CONFIG_MM_NAME switches on. The flags say that it exports
# mm::NAME::Heap<Source>, mm::NAME::Frames or mm::NAME::Ranges. That enters it in the module
# mm.linked, from which kmalloc, the conformance suite, the fuzzers and the comparison all learn
# what there is. HEAP_ARGUMENT is a second template argument for the heap behind kmalloc.
function(allotrope_strategy)
    cmake_parse_arguments(PARSE_ARGV 0 arg "HEAP;FRAMES;RANGES" "HEAP_ARGUMENT" "FILES")
    cmake_path(GET CMAKE_CURRENT_SOURCE_DIR EXTENSION name)
    string(SUBSTRING "${name}" 1 -1 name)
    string(TOUPPER "${name}" symbol)
    if(ALLOTROPE_CONFIGURED AND NOT CONFIG_MM_${symbol})
        return()
    endif()
    allotrope_sources(public FILES ${arg_FILES})
    set_property(GLOBAL APPEND_STRING PROPERTY allotrope_imports "export import mm.${name};\n")
    if(arg_HEAP)
        set_property(GLOBAL APPEND PROPERTY allotrope_heaps "${name}::Heap<Source>")
        set_property(GLOBAL APPEND PROPERTY allotrope_strategies "${name}::Heap<>")
    endif()
    if(arg_FRAMES)
        set_property(GLOBAL APPEND PROPERTY allotrope_frames "${name}::Frames")
        set_property(GLOBAL APPEND PROPERTY allotrope_strategies "${name}::Frames")
    endif()
    if(arg_RANGES)
        set_property(GLOBAL APPEND PROPERTY allotrope_strategies "${name}::Ranges")
    endif()
    if(CONFIG_HEAP_${symbol})
        string(JOIN ", " arguments Source ${arg_HEAP_ARGUMENT})
        set_property(GLOBAL APPEND_STRING PROPERTY allotrope_chosen
                     "template <class Source>\nusing ChosenHeap = ${name}::Heap<${arguments}>;\n")
    endif()
    if(CONFIG_FRAMES_${symbol})
        set_property(GLOBAL APPEND_STRING PROPERTY allotrope_chosen
                     "using ChosenFrames = ${name}::Frames;\n")
    endif()
endfunction()

# Every module's folder takes part; there is no list to edit. The host tests build parts of kernel/.
function(allotrope_add_modules)
    file(GLOB lists CONFIGURE_DEPENDS "${PROJECT_SOURCE_DIR}/modules/*/CMakeLists.txt"
         "${PROJECT_SOURCE_DIR}/modules/mm/*/CMakeLists.txt" "${PROJECT_SOURCE_DIR}/kernel/*/CMakeLists.txt")
    foreach(list IN LISTS lists)
        cmake_path(GET list PARENT_PATH folder)
        add_subdirectory("${folder}")
    endforeach()

    foreach(kind imports chosen heaps frames strategies)
        get_property(items GLOBAL PROPERTY allotrope_${kind})
        if(kind MATCHES "imports|chosen")
            set(${kind} "${items}")
        else()
            list(JOIN items ", " ${kind})
        endif()
    endforeach()
    if(ALLOTROPE_CONFIGURED)
        string(APPEND imports "import config;\n")
    endif()
    set(least_alignment usual_alignment)
    if(CONFIG_ALIGN_16)
        set(least_alignment 16)
    endif()
    set(linked "${PROJECT_BINARY_DIR}/generated/linked.cppm")
    configure_file("${PROJECT_SOURCE_DIR}/cmake/linked.cppm.in" "${linked}" @ONLY)
    set_property(GLOBAL APPEND PROPERTY allotrope_portable "${linked}")
    set_property(GLOBAL APPEND PROPERTY allotrope_library "${linked}")
endfunction()

# Adds the files of some groups to a target.
function(allotrope_target_groups target)
    set(files "")
    foreach(group IN LISTS ARGN)
        get_property(more GLOBAL PROPERTY allotrope_${group})
        list(APPEND files ${more})
    endforeach()
    set(interfaces ${files})
    list(FILTER interfaces INCLUDE REGEX "\\.cppm$")
    list(FILTER files EXCLUDE REGEX "\\.cppm$")
    target_sources(${target} PRIVATE ${files})
    allotrope_reduce_interfaces(${interfaces})
    set(folders "${PROJECT_SOURCE_DIR}")
    cmake_path(IS_PREFIX PROJECT_SOURCE_DIR "${PROJECT_BINARY_DIR}" NORMALIZE builds_inside)
    cmake_path(IS_PREFIX PROJECT_BINARY_DIR "${PROJECT_SOURCE_DIR}" NORMALIZE builds_around)
    if(builds_around)
        set(folders "${PROJECT_BINARY_DIR}")
    elseif(NOT builds_inside)
        list(APPEND folders "${PROJECT_BINARY_DIR}")
    endif()
    target_sources(${target} PUBLIC FILE_SET CXX_MODULES BASE_DIRS ${folders} FILES ${interfaces})
    target_compile_features(${target} PUBLIC cxx_std_20)
    set_target_properties(${target} PROPERTIES CXX_SCAN_FOR_MODULES ON)
endfunction()
