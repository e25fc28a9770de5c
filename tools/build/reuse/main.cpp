// A compile cache that knows of C++ modules. CMake puts it before each compiler command:
//
//     reuse STORE COMPILER...
//
// It runs once for each file, and starting Python would cost ten times what a cache hit does.
// It has headers, not modules, because tools/build/store.py builds it before CMake has run.
#include "compile.h"

int main(int count, char** arguments) {
    const Words words(arguments, arguments + count);
    if (words.size() > 2) return compile(Store(words[1]), Words(words.begin() + 2, words.end()));
    std::fputs("usage: reuse STORE COMPILER...\n", stderr);
    return 2;
}
