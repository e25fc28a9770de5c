allotrope_sources(library FILES process.cppm pages.cppm threads.cppm malloc.cpp)
