allotrope_sources(kernel WHEN CONFIG_USER_SPACE FILES user.cppm programs.cpp spaces.cpp)
