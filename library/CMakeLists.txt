allotrope_sources(library FILES library.cppm loans.cppm lock.cppm percpu.cppm reports.cppm
                                supply.cppm api/handles.cpp api/loans.cpp api/pages.cpp)
allotrope_sources(library WHEN CONFIG_LIBRARY_C_NAMES FILES api/c_names.cpp)
allotrope_sources(library WHEN CONFIG_LIBRARY_FREERTOS_NAMES FILES api/freertos.cpp)
if(CONFIG_LIBRARY_FREERTOS_FAILED_HOOK)
    set_property(SOURCE api/freertos.cpp DIRECTORY "${PROJECT_SOURCE_DIR}"
                 APPEND PROPERTY COMPILE_DEFINITIONS ALLOTROPE_LIBRARY_FREERTOS_FAILED_HOOK=1)
endif()

# What a processor needs besides its flags, which are in tools/build/processors.py.
if(EXISTS "${CMAKE_CURRENT_SOURCE_DIR}/processors/${ALLOTROPE_ARCH}.cpp")
    allotrope_sources(runtime FILES processors/${ALLOTROPE_ARCH}.cpp)
endif()
