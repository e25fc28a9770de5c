// Real threads on the per-CPU frame caches.
#include <doctest/doctest.h>

#include "host.h"
import mm.bitmap;
import mm.groups;
import mm.pages;
import mm.percpu;
import mm.zones;

namespace {

using mm::groups::group_frames, mm::groups::group_size, mm::page_size, mm::Physical;

/// mm.groups behind per-CPU caches, as in the kernel. A random half of the frames are allocated.
class Churn {
public:
    static constexpr size_t groups = 40;
    static constexpr size_t threads = Host::count;

    Churn() {
        std::construct_at(&shared<Inner>.unguarded(), count, words_.data())
            ->add_region({group_size}, groups * group_size);
        frames_.attach({{{}, count}, states_.data()});
        while (const Physical frame = frames_.allocate(page_size, page_size))
            held_.push_back(frame);
        support::Random random;
        while (held_.size() > (groups - 1) * group_frames / 2) {
            std::swap(held_[random.below(held_.size())], held_.back());
            frames_.deallocate(held_.back());
            held_.pop_back();
        }
    }

    /// Replaces as many frames as a thread holds.
    void replace(size_t thread, support::Random& random) {
        const size_t own = (held_.size() - thread + threads - 1) / threads;
        for (size_t step = 0; step < own; ++step) {
            Physical& frame = held_[random.below(own) * threads + thread];
            frames_.deallocate(frame);
            frame = frames_.allocate(page_size, page_size);
        }
    }

    /// The percentage of the free memory that can be allocated as large frames.
    size_t percent_in_large_frames() {
        const size_t free = frames_.stats().free;
        CHECK(free == groups * group_size - held_.size() * page_size);
        CHECK(shared<Inner>->check());
        size_t whole = 0;
        while (frames_.allocate(group_size, group_size)) whole += group_size;
        return whole * 100 / free;
    }

    size_t held() const { return held_.size(); }

private:
    using Inner = mm::Zones<mm::groups::Frames, 8 * group_size>;
    static constexpr size_t count = (1 + groups) * group_frames; // the first has frame 0

    std::vector<support::Word> words_ = std::vector<support::Word>(Inner::words_needed(count));
    std::vector<std::byte> states_{count};
    std::vector<Physical> held_;
    mm::percpu::Frames<Inner, Host, shared<Inner>> frames_;
};

/// After this many rounds, fewer than one test run in 10,000 has a frame that was never replaced.
constexpr int rounds = 20;

} // namespace

TEST_CASE("each frame has one owner, whichever thread frees it") {
    using Inner = mm::bitmap::Frames;
    constexpr size_t count = 100;
    constexpr mm::Physical first{0x100000};
    std::array<support::Word, Inner::words_needed(count)> words{};
    std::array<std::byte, count> states{};
    std::array<size_t, count> owners{};
    std::construct_at(&shared<Inner>.unguarded(), first, count, words.data())
        ->add_region(first, count * page_size);
    mm::percpu::Frames<Inner, Host, shared<Inner>> frames;
    frames.attach({{first, count}, states.data()});
    std::array<std::atomic<uintptr_t>, 80> places{};
    std::atomic<unsigned> clashes = 0;
    on_threads(4, [&](size_t number) {
        support::Random random(number);
        for (int step = 0; step < 5000; ++step) {
            const mm::Physical frame = frames.allocate(page_size, page_size);
            if (!frame || owners[(frame - first) / page_size]++ != 0) ++clashes;
            const mm::Physical old{places[random.below(places.size())].exchange(frame.value)};
            if (old) --owners[(old - first) / page_size];
            frames.deallocate(old);
        }
    });
    for (const auto& place : places) frames.deallocate({place});
    CHECK(clashes == 0);

    double_frees = 0;
    const mm::Physical frame = frames.allocate(page_size, page_size);
    on_threads(3, [&](size_t number) {
        if (number == 1) frames.deallocate(frame);
    });
    frames.deallocate(frame);
    CHECK(double_frees == 1);
    CHECK(frames.allocate(count * page_size, page_size) == first);
}

TEST_CASE("large frames coalesce when CPUs churn at once, and the lock is then seldom taken") {
    Churn churn;
    const auto run = [&](int count) {
        on_threads(Churn::threads, [&](size_t number) {
            support::Random random(number + count);
            for (int round = 0; round < count; ++round) churn.replace(number, random);
        });
    };
    run(rounds);
    acquisitions = 0;
    run(1);
    CHECK(acquisitions < churn.held() / 16);
    CHECK(churn.percent_in_large_frames() >= 95);
}

TEST_CASE("large frames coalesce when CPUs churn in turn") {
    Churn churn;
    support::Random random;
    for (size_t turn = 0; turn < rounds * Churn::threads; ++turn) {
        own_number = random.below(Host::count);
        churn.replace(turn % Churn::threads, random);
    }
    own_number = 0;
    CHECK(churn.percent_in_large_frames() >= 95);
}

TEST_CASE("a pool's metadata moves, and pages are shared, while other CPUs use their caches") {
    using Pool = mm::pages::Pool<mm::groups::Frames, 1, true>;
    constexpr size_t region = 64 * page_size;
    alignas(page_size) static std::array<std::byte, 100 * region> ram;
    mm::percpu::Frames<Pool, Host, shared<Pool>> pages;
    REQUIRE(pages.add_region(std::span(ram).first(2 * region)));
    std::array<std::atomic<uintptr_t>, 8> places{};
    std::atomic<unsigned> faults = 0;
    double_frees = 0;
    on_threads(4, [&](size_t number) {
        support::Random random(number);
        for (size_t step = 0; step < 40 * 98; ++step) {
            if (number == 0 && step % 40 == 0)
                faults += pages.add_region(std::span(ram).subspan((2 + step / 40) * region, region))
                              ? 0
                              : 1;
            const Physical page = pages.allocate(page_size, page_size);
            const bool is_shared = step % 4 == 0;
            if (!page || (is_shared && pages.share(page) != 2)) ++faults;
            pages.deallocate({places[random.below(places.size())].exchange(page.value)});
            if (is_shared) pages.deallocate(page);
        }
    });
    for (const auto& place : places) pages.deallocate({place});
    CHECK(faults + double_frees == 0);
    CHECK(pages.stats().used == 0);
}
