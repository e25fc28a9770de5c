#include <doctest/doctest.h>
#include <vector>
import mm.list;
import support;

namespace {

struct Node {
    Node* next = nullptr;
    Node** pprev = nullptr;
    Node* previous = nullptr;
};

using Order = std::vector<const Node*>;

Order order_of(const mm::internal::List<Node>& list) {
    Order order;
    for (const Node* node = list.first(); node; node = node->next) {
        CHECK(*node->pprev == node);
        order.push_back(node);
    }
    return order;
}

Order order_of(const mm::internal::CircularList<Node>& list) {
    Order order;
    for (const Node* node = list.first(); node && (order.empty() || node != list.first());
         node = node->next) {
        CHECK(node->next->previous == node);
        order.push_back(node);
    }
    return order;
}

} // namespace

TEST_CASE_TEMPLATE("an element can leave a list from any position", List, mm::internal::List<Node>,
                   mm::internal::CircularList<Node>) {
    std::array<Node, 3> nodes;
    std::array<size_t, 3> leaving{0, 1, 2};
    do {
        List list;
        for (Node& node : nodes) list.push_front(&node);
        Order expected{&nodes[2], &nodes[1], nodes.data()};
        for (const size_t index : leaving) {
            CHECK(order_of(list) == expected);
            list.remove(&nodes[index]);
            std::erase(expected, &nodes[index]);
        }
        CHECK(list.is_empty());
    } while (std::next_permutation(leaving.begin(), leaving.end()));
}

TEST_CASE("a list pops the element that was pushed last") {
    Node older;
    Node newer;
    mm::internal::List<Node> list;
    list.push_front(&older);
    list.push_front(&newer);
    CHECK(list.pop_front() == &newer);
    CHECK(order_of(list) == Order{&older});
}

TEST_CASE("a circular list is a queue when elements are pushed at the back") {
    Node older;
    Node newer;
    mm::internal::CircularList<Node> list;
    list.push_back(&older);
    list.push_back(&newer);
    CHECK(order_of(list) == Order{&older, &newer});
}
