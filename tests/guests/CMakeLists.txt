# kernel_main.o: the conformance suite as a kernel's main function, over the library's C API.
file(GLOB suite CONFIGURE_DEPENDS ../../modules/mm.conformance/*.cpp* ../../modules/mm/any/*.cppm)
set_property(GLOBAL PROPERTY allotrope_guest ${suite} "${CMAKE_CURRENT_SOURCE_DIR}/conformance.cpp")
add_library(guest OBJECT EXCLUDE_FROM_ALL)
allotrope_target_groups(guest guest)
target_link_libraries(guest PRIVATE library)
target_include_directories(guest PRIVATE ../../include)
add_custom_command(OUTPUT kernel_main.o COMMAND_EXPAND_LISTS VERBATIM
                   DEPENDS guest library $<TARGET_OBJECTS:guest> $<TARGET_OBJECTS:library>
                   COMMAND ${pack} --only=kernel_main --only=allotrope_panic $<TARGET_OBJECTS:guest>
                           "$<FILTER:$<TARGET_OBJECTS:library>,INCLUDE,/modules/(mm/vocabulary|support)/|/processors/>")
add_custom_target(conformance DEPENDS kernel_main.o)
