# Turns .config into CONFIG_* variables and the module `config`.
set(ALLOTROPE_CONFIGURED ON)

if(NOT ALLOTROPE_PYTHON OR NOT EXISTS "${ALLOTROPE_PYTHON}")
    find_program(ALLOTROPE_SYSTEM_PYTHON python3 REQUIRED)
    execute_process(COMMAND "${ALLOTROPE_SYSTEM_PYTHON}" -B -m tools.setup.install --python-for-kconfig
                    WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}" OUTPUT_VARIABLE python
                    OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
    set(ALLOTROPE_PYTHON "${python}" CACHE FILEPATH "A Python that has Kconfiglib" FORCE)
endif()

# Runs a module of tools/ from any working directory.
set(ALLOTROPE_TOOL "${CMAKE_COMMAND}" -E env "PYTHONPATH=${PROJECT_SOURCE_DIR}"
                   "${ALLOTROPE_PYTHON}" -B -m)

execute_process(COMMAND ${ALLOTROPE_TOOL} tools.configure.targets generate "${PROJECT_BINARY_DIR}"
                RESULT_VARIABLE status)
if(NOT status EQUAL 0)
    message(FATAL_ERROR "The configuration is refused; the reason is above")
endif()
include("${PROJECT_BINARY_DIR}/generated/config.cmake")

file(GLOB menus CONFIGURE_DEPENDS modules/*/Kconfig* arch/*/Kconfig kernel/Kconfig library/Kconfig
     Kconfig)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS
             "${PROJECT_BINARY_DIR}/.config" ${menus})
foreach(group kernel library)
    set_property(GLOBAL APPEND PROPERTY allotrope_${group} "${PROJECT_BINARY_DIR}/generated/config.cppm")
endforeach()

# Shorthands for the conditions of allotrope_sources().
if(NOT CONFIG_VIRTUAL_NONE)
    set(PAGING ON)
endif()
if(NOT CONFIG_FRAMES_NONE AND NOT CONFIG_FRAMES_BUMP)
    set(FREES_FRAMES ON)
endif()

# Defines ALLOTROPE_X as 1 or 0 for each option X, for the few `#if`s where the stack is composed.
function(allotrope_define_options target)
    foreach(option IN LISTS ARGN)
        target_compile_definitions(${target} PRIVATE ALLOTROPE_${option}=$<BOOL:${CONFIG_${option}}>)
    endforeach()
    target_compile_definitions(${target} PRIVATE ALLOTROPE_PERCPU=$<BOOL:${PERCPU}>)
endfunction()
set(ALLOTROPE_WRAPPER_OPTIONS DEBUG_HEAP DEBUG_LEAKS DEBUG_FAULTS RECORD)

set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_CXX_EXTENSIONS OFF)
