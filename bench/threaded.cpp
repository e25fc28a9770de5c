// Times whichever malloc this process has:  threaded LOAD | THREADS TRACE
//
// It prints the nanoseconds of wall time for each call of one thread, and the peak resident memory.
// The first byte of each block is written.
#include <atomic>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <fstream>
#include <map>
#include <string>
#include <thread>
#include <vector>
import support;
import workload;

namespace {

void* touched(void* block) {
    if (!block) std::abort();
    *static_cast<volatile char*>(block) = 1;
    return block;
}

template <class Work>
double seconds_on_threads(size_t count, Work work) {
    const auto start = std::chrono::steady_clock::now();
    {
        std::vector<std::jthread> threads;
        threads.reserve(count);
        for (size_t number = 0; number < count; ++number) threads.emplace_back(work, number);
    }
    return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

/// Each thread replays the trace again and again, on blocks of its own.
double replay(size_t threads, const Workload& workload) {
    const size_t passes = 4'000'000 / workload.operations.size() + 1;
    const double seconds = seconds_on_threads(threads, [&](size_t) {
        std::vector<void*> blocks(workload.slots);
        for (size_t pass = 0; pass < passes; ++pass) {
            for (const trace::Operation& operation : workload.operations) {
                void*& block = blocks[operation.id];
                const size_t size = operation.size + (operation.size == 0 ? 1 : 0);
                if (operation.kind == trace::Operation::Kind::free)
                    std::free(std::exchange(block, nullptr));
                else
                    block = touched(block ? std::realloc(block, size) : std::malloc(size));
            }
        }
    });
    return seconds / static_cast<double>(passes * workload.operations.size());
}

/// One thread only allocates and the other only frees, 256 blocks at a time.
double hand_over() {
    constexpr size_t rounds = 12'000;
    static std::array<std::array<void*, 256>, 16> ring;
    std::array<std::atomic<size_t>, 2> done{};
    const double seconds = seconds_on_threads(2, [&](size_t number) {
        support::Random random;
        for (size_t round = 0; round < rounds; done[number] = ++round) {
            while (done[1 - number] + (number == 0 ? ring.size() : 0) <= round)
                std::this_thread::yield();
            for (void*& block : ring[round % ring.size()]) {
                if (number == 0)
                    block = touched(std::malloc(16 + random.below(241)));
                else
                    std::free(block);
            }
        }
    });
    return seconds / static_cast<double>(rounds * ring[0].size());
}

/// After Larson and Krishnan's server: threads replace blocks at random, and each generation of
/// threads inherits the blocks of another.
double churn() {
    constexpr size_t generations = 20;
    constexpr size_t rounds = 100'000;
    std::array blocks{std::vector<void*>(5000), std::vector<void*>(5000)};
    double seconds = 0;
    for (size_t generation = 0; generation < generations; ++generation) {
        seconds += seconds_on_threads(2, [&](size_t number) {
            support::Random random(2 * generation + number);
            std::vector<void*>& own = blocks[(number + generation) % 2];
            for (size_t round = 0; round < rounds; ++round) {
                void*& block = own[random.below(own.size())];
                std::free(block);
                block = touched(std::malloc(8 + random.below(993)));
            }
        });
    }
    return seconds / (2 * generations * rounds);
}

/// Twelve buffers of 4 to 24 MiB are replaced in turn, and each is written whole.
double large_buffers() {
    constexpr size_t rounds = 120;
    const double seconds = seconds_on_threads(1, [](size_t) {
        support::Random random;
        std::array<void*, 12> buffers{};
        for (size_t round = 0; round < rounds; ++round) {
            const size_t size = 4 * support::mib + random.below(20 * support::mib);
            void*& buffer = buffers[round % buffers.size()];
            std::free(buffer);
            buffer = touched(std::memset(touched(std::malloc(size)), 1, size));
        }
    });
    return seconds / (2 * rounds) / 1000; // so that it prints microseconds
}

/// Two million blocks of 16 bytes, which only each other remember.
double tiny_blocks() {
    constexpr size_t count = 2'000'000;
    const double seconds = seconds_on_threads(1, [](size_t) {
        void* volatile last = nullptr;
        for (size_t done = 0; done < count; ++done)
            last = std::construct_at(static_cast<void**>(touched(std::malloc(16))), last);
        while (void* block = last) {
            last = *static_cast<void**>(block);
            std::free(block);
        }
    });
    return seconds / (2 * count);
}

} // namespace

int main(int count, char** arguments) { // NOLINT(bugprone-exception-escape): terminate prints it
    if (count < 2) return 2;
    const std::string name = arguments[1];
    const std::map<std::string, double (*)()> loads{{"handover", hand_over},
                                                    {"churn", churn},
                                                    {"buffers", large_buffers},
                                                    {"tiny", tiny_blocks}};
    const double seconds =
        count > 2 ? replay(std::stoul(name), load(arguments[2])) : loads.at(name)();
    // Not getrusage: its peak includes that of the process which started this one.
    std::ifstream status("/proc/self/status");
    std::string word;
    while (status >> word && word != "VmHWM:") {
    }
    status >> word;
    std::printf("time=%.2f peak_kib=%s\n", seconds * 1e9, word.c_str());
}
