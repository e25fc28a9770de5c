#include <doctest/doctest.h>
#include <vector>
import mm.size_classes;

using mm::internal::SizeClasses;

namespace {

template <class Classes>
std::vector<size_t> sizes_of() {
    std::vector<size_t> sizes(Classes::count);
    for (size_t index = 0; index < sizes.size(); ++index) sizes[index] = Classes::size_of(index);
    return sizes;
}

} // namespace

TEST_CASE("size classes are a granule apart at first, and then eight for each power of two") {
    const std::vector<size_t> expected{16,  32,  48,  64,  80,  96,  112, 128, 144, 160, 176, 192,
                                       208, 224, 240, 256, 288, 320, 352, 384, 416, 448, 480, 512};
    CHECK(sizes_of<SizeClasses<16, 512>>() == expected);
}

TEST_CASE("a header is part of a class's granules, and the classes start at the minimum") {
    const std::vector<size_t> expected{40, 56, 72};
    CHECK(sizes_of<SizeClasses<16, 64, 8, 3>>() == expected);
}

TEST_CASE("a request between two classes rounds up, and a block between them rounds down") {
    using Classes = SizeClasses<16, 512, 0, 2>;
    CHECK(Classes::size_of(Classes::for_request(272)) == 288);
    CHECK(Classes::size_of(Classes::for_block(272)) == 256);
    CHECK(Classes::covers_request(1));
    CHECK(!Classes::covers_block(16));
    CHECK(!Classes::covers_block(528));
}
