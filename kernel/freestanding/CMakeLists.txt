allotrope_sources(kernel FILES freestanding.cppm libcxx.cpp runtime.cpp strings.cpp)
