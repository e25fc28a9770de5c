#include <doctest/doctest.h>
import mm.owners;
import support;

TEST_CASE("the last put frees a frame, and a reference count cannot overflow") {
    std::array<mm::RefCounts::Count, 3> storage{};
    mm::RefCounts refcounts(storage.data());
    CHECK(refcounts.count(1) == 1);
    CHECK(refcounts.get(1) == 2);
    while (refcounts.get(1) != 0) {
    }
    CHECK(refcounts.count(1) == mm::RefCounts::max_count);
    CHECK(!(refcounts.is_shared(0) || refcounts.is_shared(2)));
    unsigned puts = 1;
    while (!refcounts.put(1)) ++puts;
    CHECK(puts == mm::RefCounts::max_count);
    CHECK(storage == decltype(storage){});
}

TEST_CASE("the released names for reference counts still work") {
    std::array<mm::Owners::Count, 1> storage{};
    mm::Owners owners(storage.data());
    CHECK(owners.share(0) == 2);
    CHECK(!owners.drop(0));
    CHECK(owners.drop(0));
    CHECK(mm::Owners::most == mm::RefCounts::max_count);
}
