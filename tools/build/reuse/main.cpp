// Stands before the scanner and the compiler, so that the build does less work twice:
//
//     reuse scan SOURCE SCANNER...      reads a file's imports from its text where it can
//     reuse compile STORE COMPILER...   takes what any build folder has compiled before
//
// It runs twice for each file, and starting Python would often cost ten times what the job does.
// It has headers, not modules, because tools/build/store.py builds it before CMake has run.
#include "compile.h"
#include "scan.h"

int main(int count, char** arguments) {
    const Words words(arguments, arguments + count);
    if (words.size() > 3) {
        const Words command(words.begin() + 3, words.end());
        if (words[1] == "scan") return scan(words[2], command);
        if (words[1] == "compile") return compile(Store(words[2]), command);
    }
    std::fputs("usage: reuse scan SOURCE SCANNER... | reuse compile STORE COMPILER...\n", stderr);
    return 2;
}
