#include <doctest/doctest.h>
import mm.owners;
import support;

TEST_CASE("a frame is freed by its last owner, and its count cannot overflow") {
    std::array<mm::Owners::Count, 3> counts{};
    mm::Owners owners(counts.data());
    CHECK(owners.count(1) == 1);
    CHECK(owners.share(1) == 2);
    while (owners.share(1) != 0) {
    }
    CHECK(owners.count(1) == mm::Owners::most);
    CHECK(!(owners.is_shared(0) || owners.is_shared(2)));
    unsigned drops = 1;
    while (!owners.drop(1)) ++drops;
    CHECK(drops == mm::Owners::most);
    CHECK(counts == decltype(counts){});
}
