# A target's own flags do not reach the libraries that it links, and a kernel that turns the red zone
# or SSE off depends on them everywhere. So once the whole project is read, the flags of each target
# that links Allotrope are added to Allotrope's sources.

function(allotrope_targets_under folder result)
    get_property(targets DIRECTORY "${folder}" PROPERTY BUILDSYSTEM_TARGETS)
    get_property(children DIRECTORY "${folder}" PROPERTY SUBDIRECTORIES)
    foreach(child IN LISTS children)
        allotrope_targets_under("${child}" more)
        list(APPEND targets ${more})
    endforeach()
    set(${result} ${targets} PARENT_SCOPE)
endfunction()

# The targets that `target` links, directly or not, and itself.
function(allotrope_linked_by target result)
    set(seen ${target})
    set(open ${target})
    while(open)
        list(POP_FRONT open next)
        get_property(direct TARGET ${next} PROPERTY LINK_LIBRARIES)
        get_property(passed TARGET ${next} PROPERTY INTERFACE_LINK_LIBRARIES)
        string(REGEX MATCHALL "[A-Za-z0-9_.+-]+(::[A-Za-z0-9_.+-]+)*" names "${direct};${passed}")
        foreach(name IN LISTS names)
            if(TARGET ${name} AND NOT name IN_LIST seen)
                list(APPEND seen ${name})
                list(APPEND open ${name})
            endif()
        endforeach()
    endwhile()
    set(${result} ${seen} PARENT_SCOPE)
endfunction()

# The flags that a target has by its folder's variable, its old-style property and its sources.
function(allotrope_loose_flags target result)
    get_property(folder TARGET ${target} PROPERTY SOURCE_DIR)
    get_directory_property(text DIRECTORY "${folder}" DEFINITION CMAKE_CXX_FLAGS)
    get_property(more TARGET ${target} PROPERTY COMPILE_FLAGS)
    string(APPEND text " ${more}")
    get_property(sources TARGET ${target} PROPERTY SOURCES)
    foreach(source IN LISTS sources)
        cmake_path(ABSOLUTE_PATH source BASE_DIRECTORY "${folder}")
        foreach(property COMPILE_FLAGS COMPILE_OPTIONS)
            get_property(more SOURCE "${source}" TARGET_DIRECTORY ${target} PROPERTY ${property})
            string(APPEND text " ${more}")
        endforeach()
    endforeach()
    string(REPLACE ";" " " text "${text}")
    string(REGEX MATCHALL " -(m[^ ;]+|f(no-)?(pic|PIC|pie|PIE|stack-protector|exceptions|rtti)[^ ;]*)"
           flags " ${text}")
    list(TRANSFORM flags STRIP)
    list(REMOVE_ITEM flags -mllvm -meabi)
    set(${result} ${flags} PARENT_SCOPE)
endfunction()

function(allotrope_take_consumers_flags)
    allotrope_targets_under("${CMAKE_SOURCE_DIR}" targets)
    list(REMOVE_ITEM targets allotrope_mm allotrope_pmr)
    foreach(target IN LISTS targets)
        allotrope_linked_by(${target} linked)
        get_property(kind TARGET ${target} PROPERTY TYPE)
        if(kind STREQUAL "INTERFACE_LIBRARY" OR NOT linked MATCHES "allotrope(::|_)(mm|pmr)")
            continue()
        endif()
        allotrope_loose_flags(${target} loose)
        # CMake 4.4 compiles every module once more for a target whose options differ from ours,
        # so we do not repeat what our own folder gives us.
        allotrope_loose_flags(allotrope_mm own)
        set(lacking ${loose})
        if("${own}" STREQUAL "${loose}")
            set(lacking "")
        endif()
        foreach(ours allotrope_mm allotrope_pmr)
            target_compile_options(${ours} PRIVATE ${lacking}
                "$<FILTER:$<TARGET_PROPERTY:${target},COMPILE_OPTIONS>,EXCLUDE,^-(W|pedantic)>")
        endforeach()

        get_property(flags TARGET ${target} PROPERTY COMPILE_OPTIONS)
        string(REGEX MATCHALL "-m(cmodel|arch|cpu|abi|float-abi|regparm)=[^ ;>]+|-m(no-)?(red-zone|sse|mmx)[; >]"
               choices "${flags};${loose};")
        foreach(choice IN LISTS choices)
            string(REGEX REPLACE "[ >]$" "" choice "${choice}")
            string(REGEX REPLACE "^-m(no-)?|=.*" "" key "${choice}")
            if(DEFINED chosen_${key} AND NOT chosen_${key} STREQUAL choice AND NOT chooser_${key} STREQUAL target)
                message(FATAL_ERROR "Allotrope is compiled once, but ${chooser_${key}} links it with "
                        "${chosen_${key}} and ${target} with ${choice}. Give each a build folder.")
            endif()
            set(chosen_${key} "${choice}")
            set(chooser_${key} ${target})
        endforeach()
        if("${flags};${loose}" MATCHES "-m(general-regs-only|no-80387|no-x87)" AND
           "${CMAKE_CXX_COMPILER_TARGET} ${CMAKE_SYSTEM_PROCESSOR}" MATCHES "x86|i.86|AMD64")
            message(FATAL_ERROR "${target} has -mgeneral-regs-only or -mno-80387, with which the standard "
                    "headers that Allotrope includes do not compile for x86. Use "
                    "-mno-sse -mno-mmx -mno-implicit-float, which keep floating point out as well.")
        endif()
    endforeach()
endfunction()

cmake_language(DEFER DIRECTORY "${CMAKE_SOURCE_DIR}" CALL allotrope_take_consumers_flags)
