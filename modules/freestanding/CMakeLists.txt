allotrope_sources(kernel FILES freestanding.cppm runtime.cpp strings.cpp)
