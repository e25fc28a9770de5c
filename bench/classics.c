/* Twelve classic algorithms over about 12 MiB each, for comparing page replacement policies.
 *
 *     make compare PROGRAM=bench/classics.c ARGS=heapsort
 *
 * The default policy was tuned on pressure.c and on the first six. The last six were kept back, to
 * show whether the tuning carries over. Every run of a workload touches the same pages in the same
 * order, and prints a checksum of all its memory. */
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>

enum { page_words = 1024, pages = 3072, words = pages * page_words };
static uint32_t* area;
static uint32_t sum;

static uint32_t random_below(uint32_t limit) {
    static uint32_t state = 1; /* Marsaglia's xorshift */
    state ^= state << 13;
    state ^= state >> 17;
    state ^= state << 5;
    return state % limit;
}

static void swap(uint32_t* first, uint32_t* second) {
    const uint32_t saved = *first;
    *first = *second;
    *second = saved;
}

/* Look up random keys in a balanced search tree, whose nodes are stored level by level. */
static void tree(void) {
    enum { node_words = 16, nodes = words / node_words };
    for (int lookup = 0; lookup < 60000; ++lookup)
        for (uint32_t node = 1; node < nodes; node = 2 * node + random_below(2))
            sum += area[node * node_words]++;
}

/* Count keys in a hash table. Four in five are from a few hundred popular ones. */
static void hash(void) {
    for (int i = 0; i < 200000; ++i) {
        const uint32_t key = random_below(5) ? random_below(900) : random_below(1 << 30);
        ++area[key * 2654435761u % words];
    }
}

/* Smooth a grid into a second one and back. A row is a page. */
static void stencil(void) {
    uint32_t *from = area, *to = area + words / 2;
    for (int round = 0; round < 8; ++round) {
        for (int i = page_words; i < words / 2 - page_words; i += 16)
            to[i] = (from[i - page_words] + from[i] + from[i + page_words]) / 3;
        uint32_t* const result = to;
        to = from;
        from = result;
    }
}

/* The keys of the two sorts are `stride` words apart. */
enum { stride = 32, keys = words / stride };
static uint32_t* key(int index) { return &area[index * stride]; }

static void sort_range(int low, int high) {
    if (low >= high) return;
    const uint32_t pivot = *key(low + (high - low) / 2);
    int left = low, right = high;
    while (left <= right) {
        while (*key(left) < pivot) ++left;
        while (*key(right) > pivot) --right;
        if (left <= right) swap(key(left++), key(right--));
    }
    sort_range(low, right);
    sort_range(left, high);
}

static void quicksort(void) { sort_range(0, keys - 1); }

/* Sweep up and then down, as an elevator does. LRU is optimal here. */
static void elevator(void) {
    for (int round = 0; round < 10; ++round)
        for (int page = 0; page < pages; ++page)
            sum += area[(round % 2 ? page : pages - 1 - page) * page_words]++;
}

/* Append to a circular log, and read back entries, most of them recent. */
static void journal(void) {
    for (int head = pages; head < 6 * pages; ++head) {
        area[head % pages * page_words] = sum;
        for (int i = 0; i < 8; ++i)
            sum +=
                area[(head - random_below(1 + random_below(pages * 3 / 4))) % pages * page_words];
    }
}

static void sift_down(int parent, int count) {
    for (int child; (child = 2 * parent + 1) < count; parent = child) {
        if (child + 1 < count && *key(child + 1) > *key(child)) ++child;
        if (*key(parent) >= *key(child)) return;
        swap(key(parent), key(child));
    }
}

static void heapsort(void) {
    for (int parent = keys / 2; parent-- > 0;) sift_down(parent, keys);
    for (int count = keys; --count > 0;) {
        swap(key(0), key(count));
        sift_down(0, count);
    }
}

/* The sieve of Eratosthenes, with a word for each number, as far as the prime 37. */
static void sieve(void) {
    for (int prime = 2; prime <= 37; ++prime)
        if (area[prime] != 0)
            for (int multiple = 2 * prime; multiple < words; multiple += prime) area[multiple] = 0;
}

/* Elimination: each pivot row is subtracted from all the rows below it. */
static void eliminate(void) {
    enum { rows = 48, row_words = words / rows };
    for (int pivot = 0; pivot < rows; ++pivot)
        for (int row = pivot + 1; row < rows; ++row)
            for (int i = 0; i < row_words; i += 256)
                area[row * row_words + i] -= 3 * area[pivot * row_words + i];
}

/* Rank the nodes of a graph. The edges are read in order, and lead to random nodes. */
static void pagerank(void) {
    enum { nodes = words / 3 };
    for (int round = 0; round < 6; ++round)
        for (int edge = nodes; edge < words; edge += 128) area[area[edge] % nodes] += edge;
}

/* A generational collector: a nursery that is reused, and an old space that is swept at times. */
static void collector(void) {
    enum { nursery = words / 3, old = words - nursery };
    for (int cycle = 1; cycle <= 24; ++cycle) {
        for (int i = 0; i < nursery; i += 512) {
            area[i] = area[random_below(i + 1)] + cycle;
            if (random_below(2)) area[nursery + random_below(1 + random_below(old))] += area[i];
        }
        if (cycle % 6 == 0)
            for (int i = nursery; i < words; i += 512) sum += area[i];
    }
}

/* The butterflies of a fast Walsh-Hadamard transform, on every 64th word of three 4 MiB arrays. */
static void butterfly(void) {
    enum { size = words / 3 };
    for (int half = 64; half < size; half *= 2)
        for (int i = 0; i < words; i += 64)
            if (!(i & half)) {
                const uint32_t low = area[i], high = area[i + half];
                area[i] = low + high;
                area[i + half] = low - high;
            }
}

static const struct {
    const char* name;
    void (*run)(void);
} workloads[] = {
    {"tree", tree},           {"hash", hash},           {"stencil", stencil},
    {"quicksort", quicksort}, {"elevator", elevator},   {"journal", journal},
    {"heapsort", heapsort},   {"sieve", sieve},         {"eliminate", eliminate},
    {"pagerank", pagerank},   {"collector", collector}, {"butterfly", butterfly},
};
enum { workload_count = sizeof workloads / sizeof *workloads };

int main(int argc, char** argv) {
    for (int chosen = 0; argc == 2 && chosen < workload_count; ++chosen) {
        if (strcmp(argv[1], workloads[chosen].name) != 0) continue;
        area = mmap(NULL, words * sizeof *area, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS,
                    -1, 0);
        if (area == MAP_FAILED) {
            perror("mmap");
            return 2;
        }
        for (int i = 0; i < words; ++i) area[i] = 1 + random_below(1 << 30);
        workloads[chosen].run();
        for (int i = 0; i < words; ++i) sum = 31 * sum + area[i];
        printf("%s checksum=%08x\n", argv[1], (unsigned)sum);
        return 0;
    }
    printf("usage: classics WORKLOAD, which is one of:");
    for (int i = 0; i < workload_count; ++i) printf(" %s", workloads[i].name);
    printf("\n");
    return 2;
}
