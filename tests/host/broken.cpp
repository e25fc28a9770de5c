// Tests the conformance suite itself: each allocator here has one bug, and must fail the matching
// case.
#include <doctest/doctest.h>
#include <memory>
#include <regex.h>
#include <string>
import fixtures;
import mm.bitmap;
import mm.freelist;

namespace {

using Sound = mm::freelist::Heap<>;

struct IgnoresAlignment : Sound {
    void* allocate(size_t size, size_t align) {
        return Sound::allocate(size, std::min<size_t>(align, 8));
    }
};

struct WrapsWhenRounding : Sound {
    void* allocate(size_t size, size_t align) {
        return Sound::allocate(size == 0 ? 0 : size + 16, align);
    }
};

struct LeaksLargeBlocks : Sound {
    void deallocate(void* block) {
        if (block && size_of(block) < 4000) Sound::deallocate(block);
    }
};

struct HidesDoubleFrees : Sound {
    void deallocate(void* block) {
        const fixtures::Reports swallowed;
        Sound::deallocate(block);
    }
};

struct ForgetsToCopy : Sound {
    void* reallocate(void* block, size_t size) {
        return size_of(block) == 0 ? nullptr : mm::move_block<Sound>(*this, block, 1, size);
    }
};

struct OverstatesSizes : Sound {
    size_t size_of(const void* block) const { return Sound::size_of(block) * 2; }
    void* reallocate(void* block, size_t size) { return mm::reallocate<Sound>(*this, block, size); }
};

struct OverrunsItsRegion : Sound {
    bool add_region(mm::Region region) {
        return Sound::add_region({region.data(), region.size() + (region.size() <= 128 ? 8 : 0)});
    }
};

struct HandsOutBlocksTwice : Sound {
    void* allocate(size_t size, size_t align) {
        void* block = Sound::allocate(size, align);
        if (size == 1 && align == 1 && last) return last;
        return last = block;
    }
    void* last = nullptr;
};

/// A live byte stays between each two blocks, so they never coalesce.
struct NeverCoalesces : Sound {
    void* allocate(size_t size, size_t align) {
        void* block = Sound::allocate(size, align);
        if (block && size == 800) Sound::allocate(1, 1);
        return block;
    }
};

struct RoundsRunsUp : mm::bitmap::Frames {
    using Frames::Frames;
    mm::Physical allocate(size_t size, size_t align) {
        return Frames::allocate(mm::is_sensible(size, align) ? std::bit_ceil(size) : 0, align);
    }
};

template <class Broken>
bool fails(const char* name) {
    const auto subject = std::make_unique<mm::conformance::Subject<Broken>>();
    return fixtures::suite_failures(*subject).find(name) != std::string::npos;
}

/// Whether some failure's line matches the pattern. It uses POSIX regular expressions, because
/// <regex> takes longer to compile than all the rest of this file.
bool matches(const std::string& text, const char* pattern) {
    regex_t compiled;
    REQUIRE(regcomp(&compiled, pattern, REG_EXTENDED | REG_NEWLINE | REG_NOSUB) == 0);
    const bool found = regexec(&compiled, text.c_str(), 0, nullptr, 0) == 0;
    regfree(&compiled);
    return found;
}

template <class Broken>
bool says(const char* pattern) {
    const auto subject = std::make_unique<mm::conformance::Subject<Broken>>();
    return matches(fixtures::suite_failures(*subject), pattern);
}

} // namespace

TEST_CASE("a failure says which rule was broken, what was asked and what came back") {
    CHECK(says<IgnoresAlignment>(
        R"(must have the alignment that was asked for; last call: allocate\([0-9]+ bytes, alignment [0-9]+\) gave 0x)"));
    CHECK(says<WrapsWhenRounding>(
        R"(not wrap .*allocate\((18446744073709551615|4294967295) bytes.* gave 0x)"));
    CHECK(says<HandsOutBlocksTwice>(R"(must not overlap: .* bytes at 0x.*last call: allocate)"));
    CHECK(says<NeverCoalesces>(
        R"(free neighbours must coalesce: .* are [0-9]+, [0-9]+, [0-9]+, not .*deallocate\(0x)"));
}

TEST_CASE("each broken allocator fails the case for its fault") {
    CHECK(fails<IgnoresAlignment>("aligns without overlap"));
    CHECK(fails<WrapsWhenRounding>("refuses invalid requests"));
    CHECK(fails<LeaksLargeBlocks>("follows the model"));
    CHECK(fails<HidesDoubleFrees>("reports a double free"));
    CHECK(fails<ForgetsToCopy>("follows the model"));
    CHECK(fails<OverstatesSizes>("follows the model"));
    CHECK(fails<OverrunsItsRegion>("stays inside tiny"));
    CHECK(fails<RoundsRunsUp>("takes no more pages"));
}
