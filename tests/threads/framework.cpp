// doctest's own code, apart so that no time goes on optimizing it.
#define DOCTEST_CONFIG_IMPLEMENT
#include <doctest/doctest.h>
