allotrope_sources(library FILES library.cppm loans.cppm lock.cppm page_checks.cppm percpu.cppm
                                reports.cppm supply.cppm api/handles.cpp api/loans.cpp
                                api/pages.cpp processors/helpers.cpp)
allotrope_sources(library WHEN CONFIG_LIBRARY_C_NAMES FILES api/c_names.cpp)
allotrope_sources(library WHEN CONFIG_LIBRARY_FREERTOS_NAMES FILES api/freertos.cpp)
if(CONFIG_LIBRARY_FREERTOS_FAILED_HOOK)
    set_property(SOURCE api/freertos.cpp DIRECTORY "${PROJECT_SOURCE_DIR}"
                 APPEND PROPERTY COMPILE_DEFINITIONS ALLOTROPE_LIBRARY_FREERTOS_FAILED_HOOK=1)
endif()

# kpt_* is compiled straight to objects, which the store can share among all configurations.
# Aligning its loops would cost more instructions than it saves, for many are run once.
list(TRANSFORM ALLOTROPE_FORMATS APPEND .cpp OUTPUT_VARIABLE formats)
set(tables tables.cppm calls.cpp ${formats})
list(TRANSFORM tables PREPEND tables/)
allotrope_sources(library FILES ${tables})
set_source_files_properties(${tables} DIRECTORY "${PROJECT_SOURCE_DIR}" PROPERTIES
                            INCLUDE_DIRECTORIES "${PROJECT_SOURCE_DIR}/include"
                            COMPILE_OPTIONS "-fno-lto;-falign-loops=1")

# What a processor needs besides its flags, which are in tools/build/processors.py.
if(EXISTS "${CMAKE_CURRENT_SOURCE_DIR}/processors/${ALLOTROPE_ARCH}.cpp")
    allotrope_sources(runtime FILES processors/${ALLOTROPE_ARCH}.cpp)
endif()
