#include "cases.h"
#include <fcntl.h>

size_t argument[4];

static struct {
    const char* name;
    void (*run)(void);
} cases[64];
static size_t case_count;

void add_case(const char* name, void (*run)(void)) {
    cases[case_count].name = name;
    cases[case_count].run = run;
    ++case_count;
}

void check(bool holds, const char* text, const char* file, int line) {
    if (holds) return;
    fprintf(stderr, "%s:%d: not true: %s\n", file, line, text);
    _exit(1);
}

void check_below(size_t value, size_t limit, const char* text, const char* file, int line) {
    if (value < limit) return;
    fprintf(stderr, "%s:%d: %s is %zu, not below %zu\n", file, line, text, value, limit);
    _exit(1);
}

size_t resident(void) {
    char text[80] = "";
    const int file = open("/proc/self/statm", O_RDONLY);
    CHECK(read(file, text, sizeof text - 1) > 0);
    close(file);
    return strtoul(strchr(text, ' '), 0, 10) * PAGE;
}

size_t count_mappings(void) {
    char text[4096];
    size_t lines = 0;
    const int file = open("/proc/self/maps", O_RDONLY);
    CHECK(file >= 0);
    for (ssize_t length; (length = read(file, text, sizeof text)) > 0;)
        for (ssize_t at = 0; at < length; ++at) lines += text[at] == '\n';
    close(file);
    return lines;
}

void** make_table(size_t count) {
    void** table = mmap(0, count * sizeof(void*), PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);
    CHECK(table != MAP_FAILED);
    return table;
}

void shuffle(void** table, size_t count) {
    for (size_t left = count; left > 1; --left) {
        const size_t chosen = random() % left;
        void* last = table[left - 1];
        table[left - 1] = table[chosen];
        table[chosen] = last;
    }
}

void* filled(size_t size) {
    void* block = malloc(size);
    CHECK(block);
    return memset(block, 1, size);
}

pthread_t start_thread(void* (*work)(void*), void* context) {
    pthread_attr_t small_stack;
    pthread_attr_init(&small_stack);
    pthread_attr_setstacksize(&small_stack, 256 * KIB);
    pthread_t thread;
    CHECK(pthread_create(&thread, &small_stack, work, context) == 0);
    return thread;
}

void expect_success(pid_t child) {
    int status = 1;
    CHECK(waitpid(child, &status, 0) == child);
    CHECK(status == 0);
}

int main(int count, char** words) {
    CHECK(count >= 2 && count <= 6);
    for (int index = 2; index < count; ++index) argument[index - 2] = strtoull(words[index], 0, 0);
    for (size_t index = 0; index < case_count; ++index) {
        if (strcmp(cases[index].name, words[1]) != 0) continue;
        alarm(120); /* a hang is a failure */
        cases[index].run();
        puts("result=ok");
        return 0;
    }
    fprintf(stderr, "there is no case %s\n", words[1]);
    return 2;
}
