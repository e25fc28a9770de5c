// The exports for page tables: commands that change a tree, its mappings, and the walk for one
// address. A table's physical address is its place in this module's memory.
import explore;
import mm.bitmap;
import mm.paging;

using namespace explore;
using namespace mm::paging;

namespace {

constexpr size_t table_limit = 1024;

constinit mm::bitmap::Frames table_frames;

struct Host {
    static uint64_t take_table() { return table_frames.take_one().value; }
    static void return_table(uint64_t table) { table_frames.deallocate({uintptr_t(table)}); }
    static void* reach(uint64_t table) { return mm::pointer_to(table); }
    static void flush(uint64_t /*address*/, uint64_t /*size*/) {}
};

struct Letter {
    char letter;
    Rights right;
};

constexpr std::array letters{Letter{'r', Rights::read},    Letter{'w', Rights::write},
                             Letter{'x', Rights::execute}, Letter{'u', Rights::user},
                             Letter{'g', Rights::global},  Letter{'d', Rights::uncached},
                             Letter{'s', Rights::small}};

Rights take_rights(shell::Call& call) {
    Rights rights = Rights::read;
    for (const char letter : call.has_more() ? call.word() : "rw") {
        const auto* found = std::find_if(letters.begin(), letters.end(),
                                         [&](const auto& each) { return each.letter == letter; });
        if (found != letters.end())
            rights = rights | found->right;
        else
            call.fail("RIGHTS may have only the letters r, w, x, u, g, d and s");
    }
    return rights;
}

support::TextBuffer<letters.size()> spell(Rights rights) {
    support::TextBuffer<letters.size()> text;
    for (const auto& [letter, right] : letters)
        if (includes(rights, right)) text.append({&letter, 1});
    return text;
}

/// Like Call::number(), but with 64 bits and the suffix G too.
uint64_t take_wide(shell::Call& call) {
    const std::string_view word = call.word();
    std::string_view rest = word;
    const int suffix = rest.empty() ? 0 : rest.back() | 0x20;
    const unsigned shift = suffix == 'k' ? 10 : suffix == 'm' ? 20 : suffix == 'g' ? 30 : 0;
    if (shift != 0) rest.remove_suffix(1);
    const uint32_t base = support::skip(rest, "0x") || support::skip(rest, "0X") ? 16 : 10;
    const uint64_t largest = ~uint64_t{0} >> shift;
    uint64_t value = 0;
    bool is_good = !rest.empty();
    while (is_good && !rest.empty()) {
        const auto digit = support::parse_digits(support::take(rest, 1), base);
        is_good = digit && value <= (largest - *digit) / base;
        value = value * base + digit.value_or(0);
    }
    if (!is_good)
        call.fail("'{}' is not a 64-bit number (decimal or 0x, with an optional K, M or G)", word);
    return value << shift;
}

void print_result(shell::Call& call, Result result) {
    if (result == Result::ok)
        call.print("result=ok tables={}\n", table_frames.stats().used / mm::page_size);
    else if (result == Result::occupied)
        call.fail("a page of that range is mapped already");
    else if (result == Result::no_memory)
        call.fail("that needs more than the {} tables that there is room for", table_limit);
    else
        call.fail("the range must be whole 4K pages, at addresses that this format has");
}

template <Format F>
class Tables {
public:
    static void start() {
        tree = create<CheckedTree<F, Host>>(Host{});
        tree->create();
        commands = table;
    }

    /// Adjacent pages that continue each other are reported as one mapping.
    static void report_mappings() {
        Translation first{};
        uint64_t size = 0;
        const auto report = [&] {
            if (size == 0) return;
            page::mapping(first.address, first.physical, size, first.page_size,
                          spell(first.rights).c_str());
        };
        const auto add = [&](const Translation& next) {
            if (next.address != first.address + size || next.physical != first.physical + size ||
                next.page_size != first.page_size || next.rights != first.rights) {
                report();
                first = next;
                size = 0;
            }
            size += next.page_size;
            return true;
        };
        tree->visit(0, half, add);
        if (F::half_bits != 32 && F::half_bits < shift_at(F::top_level + 1))
            tree->visit(0 - half, half, add);
        report();
    }

    /// Reports each entry that the MMU would read. An address outside both halves has no walk.
    static void report_walk(uint64_t address) {
        if (address >= half && (F::half_bits == 32 || address < 0 - half)) return;
        uint64_t next = tree->root();
        for (unsigned level = F::top_level;; --level) {
            const unsigned shift = shift_at(level);
            const unsigned bits =
                F::half_bits == 32 ? std::min(index_bits, 32 - shift) : index_bits;
            const size_t index = address >> shift & ((1U << bits) - 1);
            const uintptr_t table = next;
            const Entry entry = mm::pointer_to<Entry>(table)[index];
            const bool is_present = (entry & F::present) != 0;
            const bool is_leaf = level == 0 || !F::points_to_table(entry);
            next = uint64_t{entry} >> F::frame_shift << page_bits & physical_mask;
            const char* kind = !is_present ? "absent" : is_leaf ? "leaf" : "table";
            page::level(table, index, shift, bits, sizeof(Entry), kind, next);
            report_flags(F{}, is_leaf, level);
            if (!is_present || is_leaf) return;
        }
    }

private:
    using Entry = F::Entry;
    static constexpr unsigned page_bits = std::countr_zero(mm::page_size);
    static constexpr unsigned index_bits = std::countr_zero(mm::page_size / sizeof(Entry));
    static constexpr uint64_t half = uint64_t{1} << F::half_bits;
    static constexpr uint64_t physical_mask = (uint64_t{1} << F::physical_bits) - 1;

    static constexpr unsigned shift_at(unsigned level) { return page_bits + level * index_bits; }

    static void map(shell::Call& call) {
        const uint64_t address = take_wide(call);
        const uint64_t physical = take_wide(call);
        const uint64_t size = take_wide(call);
        const Rights rights = take_rights(call);
        if (call.ready()) print_result(call, tree->map(address, physical, size, rights));
    }

    static void unmap(shell::Call& call) {
        const uint64_t address = take_wide(call);
        const uint64_t size = take_wide(call);
        if (call.ready()) print_result(call, tree->unmap(address, size));
    }

    static void protect(shell::Call& call) {
        const uint64_t address = take_wide(call);
        const uint64_t size = take_wide(call);
        const Rights rights = take_rights(call);
        if (call.ready()) print_result(call, tree->protect(address, size, rights));
    }

    static void translate(shell::Call& call) {
        const uint64_t address = take_wide(call);
        if (!call.ready()) return;
        if (const auto found = tree->translate(address))
            call.print("phys={}\n", support::Hex{found->physical});
        else
            call.print("phys=null\n");
    }

    static constexpr std::array table{
        shell::Command{"map", "ADDR PHYS SIZE [RIGHTS]",
                       "RIGHTS: r, w, x, u (user), g (global), d (device), s (small pages)", map},
        shell::Command{"unmap", "ADDR SIZE", "unmap a range, and free its empty tables", unmap},
        shell::Command{"protect", "ADDR SIZE [RIGHTS]", "change a range's rights", protect},
        shell::Command{"translate", "ADDR", "look an address up", translate},
        help_command,
    };

    static inline constinit CheckedTree<F, Host>* tree = nullptr;
};

struct NamedFormat {
    const char* name;
    void (*start)();
    void (*report_mappings)();
    void (*report_walk)(uint64_t address);
};

template <Format F>
constexpr NamedFormat named(const char* name) {
    return {name, Tables<F>::start, Tables<F>::report_mappings, Tables<F>::report_walk};
}

constexpr std::array formats{named<I386>("i386"),      named<Pae>("pae"),   named<Amd64>("x86_64"),
                             named<Sv32>("sv32"),      named<Sv39>("sv39"), named<Sv48>("sv48"),
                             named<AArch64>("aarch64")};

constinit const NamedFormat* chosen = nullptr;

} // namespace

[[clang::export_name("list_formats")]] void list_formats() {
    for (size_t index = 0; index < formats.size(); ++index)
        page::strategy("format", formats[index].name, index);
}

[[clang::export_name("start_tables")]] void start_tables(size_t index) {
    using Storage = std::array<support::Word, mm::bitmap::Frames::words_needed(table_limit)>;
    const mm::Physical first{mm::address_of(grow_memory(table_limit * mm::page_size, mm::mib))};
    table_frames = {first, table_limit, create<Storage>()->data()};
    table_frames.add_region(first, table_limit * mm::page_size);
    chosen = &formats[index];
    chosen->start();
}

[[clang::export_name("count_tables")]] size_t count_tables() {
    return table_frames.stats().used / mm::page_size;
}

[[clang::export_name("report_mappings")]] void report_mappings() { chosen->report_mappings(); }

[[clang::export_name("report_walk")]] void report_walk(uint64_t address) {
    chosen->report_walk(address);
}
