"""The steps of `make source`, on small texts."""

import itertools

import pytest

from tools.common import ToolError
from tools.source.conditions import evaluate, resolve
from tools.source.declarations import declarations_in, names_declared, parse
from tools.source.pruning import needed
from tools.source.standard import beyond_stl
from tools.source.units import Unit, in_order

pytestmark = pytest.mark.quick


@pytest.mark.parametrize(
    "condition", ["A || B && C", "A && B || C", "!A && (B || !C)", "!(A || B) || C", "A || !B && C"]
)
def test_a_condition_has_the_preprocessors_precedence(condition):
    python = condition.replace("&&", "and").replace("||", "or").replace("!", " not ")
    ours = "".join(f"ALLOTROPE_{letter}" if letter in "ABC" else letter for letter in condition)
    for values in itertools.product([False, True], repeat=3):
        options = dict(zip("ABC", values, strict=True))
        assert evaluate(ours, options) == eval(python, dict(options))


def test_options_are_resolved_and_the_processor_is_left_to_the_compiler():
    text = "#if ALLOTROPE_A;a;#elif ALLOTROPE_B;#ifdef __arm__;b;#else;c;#endif;#else;d;#endif"
    lines = text.split(";")
    assert list(resolve(lines, {"A": True, "B": True})) == ["a"]
    assert list(resolve(lines, {"B": True})) == ["#ifdef __arm__", "b", "#else", "c", "#endif"]
    assert list(resolve(lines, {})) == ["d"]
    with pytest.raises(ToolError, match="options alone"):
        list(resolve(["#if ALLOTROPE_A && defined(__arm__)", "#endif"], {}))


CODE = """
namespace used {
constexpr char brace = '}'; // and one in a comment: {
constexpr int spare = 1'000;

template <class T>
    requires requires(T value) { value.size(); }
int measure(T value) {
    return value.size() + brace;
}

constinit struct Counts {
    int calls;
} counts;

int size() { return spare; }
static_assert(spare == 1000);
static_assert(brace != 0);
} // namespace used

namespace unused {
int measure(int) { return 0; }
} // namespace unused

extern "C" {
[[gnu::weak]] int entry() { return used::spare; }
}
extern "C" int entry() { return used::measure(used::counts); }
"""


def test_what_stays_is_what_the_c_functions_reach():
    unit = Unit("test", body=parse(iter(CODE.splitlines())))
    kept = needed([unit])
    names = [sorted(names_declared(each)) for each in declarations_in(unit.body) if each in kept]
    assert names == [["brace"], ["measure"], ["Counts", "counts"], [], ["entry"]]


def test_an_import_that_the_library_lacks_is_named():
    with pytest.raises(ToolError, match=r"a\.cpp imports console"):
        in_order([Unit("a.cpp", imports=["console"])])


@pytest.mark.parametrize(
    ("code", "includes", "needs"),
    [
        ("std::span<std::byte> all; // unlike std::vector", ["cstdint"], []),
        ("std::sort(first, last);", [], ["std::sort"]),
        ("for (int size : {1, 2}) take(size);", [], ["std::initializer_list"]),
        ("auto operator<=>(const Key&) const = default;", [], ["std::strong_ordering"]),
        ("std::optional<int> size;", ["optional"], ["<optional>"]),
    ],
)
def test_code_that_needs_the_real_standard_library_is_recognized(code, includes, needs):
    assert beyond_stl(code, [Unit("test", includes=includes)]) == needs
