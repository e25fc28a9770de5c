// All processors allocate, fill, hand over, verify and free at once.
import arch;
import kernel;
import mm.any;
import shell;
import smp;

namespace {

using mm::kib, mm::page_size;

enum class Kind : uint8_t { block, area, frames };

/// An allocation that is filled with the test pattern of its tag. The Item itself is on the heap.
struct Item {
    Kind kind;
    uintptr_t address;
    size_t size;
    uint32_t tag;
};

struct Totals {
    uint32_t handovers = 0;
    uint32_t refusals = 0;
    uint32_t damaged = 0;
};

constinit Totals totals;

/// Processors pass items to each other through these slots. Whoever takes an item out owns it.
constinit std::array<Item*, 32> exchange_slots{};

void count(uint32_t& total) { __atomic_fetch_add(&total, 1, __ATOMIC_RELAXED); }
Item* exchange_item(size_t slot, Item* item) {
    return __atomic_exchange_n(&exchange_slots[slot], item, __ATOMIC_ACQ_REL);
}

/// Calls `use(address, size)` for each piece of the item that can be mapped at once.
template <class Use>
void for_each_piece(const Item& item, Use use) {
    if (item.kind != Kind::frames) return use(item.address, item.size);
    for (size_t offset = 0; offset < item.size; offset += page_size) {
        void* page = memory::map_temporary({item.address + offset});
        if (!page) return count(totals.damaged);
        use(mm::address_of(page), page_size);
        memory::unmap_temporary(page);
    }
}

void fill(const Item& item) {
    for_each_piece(item, [&](uintptr_t at, size_t size) { mm::write_pattern(at, size, item.tag); });
}

void verify(const Item& item) {
    for_each_piece(item, [&](uintptr_t at, size_t size) {
        if (!mm::holds_pattern(at, size, item.tag)) count(totals.damaged);
    });
}

uintptr_t allocate_memory(Kind kind, size_t size) {
    if (kind == Kind::frames) return memory::alloc_frames(size / page_size).value;
    return mm::address_of(kind == Kind::area ? memory::kmmap(size) : kmalloc(size));
}

void free_memory(const Item& item) {
    if (item.kind == Kind::block) kfree(mm::pointer_to(item.address));
    if (item.kind == Kind::area) memory::kunmap(mm::pointer_to(item.address));
    if (item.kind == Kind::frames) memory::free_frames({item.address}, item.size / page_size);
}

void discard(Item* item) {
    if (!item) return;
    verify(*item);
    free_memory(*item);
    kfree(item);
}

class Worker {
public:
    explicit Worker(uint32_t seed) : random_(seed) {}

    void run(uint32_t operations) {
        for (uint32_t done = 0; done < operations && mm::load_shared(totals.damaged) == 0; ++done) {
            if (done == operations / 2)
                exhaust_memory();
            else
                step();
        }
        for (Item* item : items_) discard(item);
    }

private:
    void step() {
        Item*& item = items_[random_.below(items_.size())];
        const uint32_t action = random_.below(8);
        if (!item) {
            item = make();
        } else if (action < 3) {
            item = exchange_item(random_.below(exchange_slots.size()), item);
            count(totals.handovers);
        } else if (action == 3 && item->kind == Kind::block) {
            resize(*item);
        } else {
            discard(std::exchange(item, nullptr));
        }
    }

    size_t block_size() {
        return 1 + random_.below(random_.below(200) == 0 ? 200 * kib : 16 << random_.below(10));
    }

    /// The kinds that need mappings are made rarely, because each unmap costs a TLB shootdown.
    Item* make() {
        const uint32_t draw = random_.below(64);
        const Kind kind = draw == 0 ? Kind::frames : draw < 3 ? Kind::area : Kind::block;
        const size_t size =
            kind == Kind::block ? block_size() : (1 + random_.below(5) / 3) * page_size;
        auto* item = static_cast<Item*>(kmalloc(sizeof(Item)));
        const uintptr_t address = item ? allocate_memory(kind, size) : 0;
        if (address == 0) {
            count(totals.refusals);
            kfree(item);
            return nullptr;
        }
        *item = {kind, address, size, random_.below(1 << 30)};
        fill(*item);
        return item;
    }

    void resize(Item& item) {
        verify(item);
        const size_t size = block_size();
        void* moved = krealloc(mm::pointer_to(item.address), size);
        if (!moved) return count(totals.refusals);
        verify({item.kind, mm::address_of(moved), std::min(size, item.size), item.tag});
        item = {item.kind, mm::address_of(moved), size, item.tag + 1};
        fill(item);
    }

    /// Allocates memory without accessing it until little is left, and then keeps working for a
    /// while.
    void exhaust_memory() {
        std::array<Item, 96> reserved{};
        size_t held = 0;
        for (const Kind kind : {Kind::frames, Kind::block}) {
            for (size_t size = 256 * mm::mib; size >= 16 * kib && held < reserved.size();) {
                if (const uintptr_t address = allocate_memory(kind, size))
                    reserved[held++] = {kind, address, size, 0};
                else
                    size /= 4;
            }
            count(totals.refusals);
        }
        for (int turn = 0; turn < 100; ++turn) step();
        for (const Item& item : std::span(reserved).first(held)) free_memory(item);
    }

    support::Random random_;
    std::array<Item*, 64> items_{};
};

/// The timer's interrupt handler frees blocks that any processor allocated.
void on_timer() {
    static constinit size_t slot = 0;
    Item* item = exchange_item(++slot % exchange_slots.size(), nullptr);
    if (item && (item->kind != Kind::block || item->size > 8 * kib))
        item = exchange_item(slot % exchange_slots.size(), item);
    discard(item);
}

void stress(shell::Call& call) {
    const uint32_t operations = call.number_or(20'000);
    const uint32_t seed = call.number_or(arch::clock()() % 1'000'000);
    if (!call.ready()) return;
    call.print("seed={}\n", seed);
    kmalloc_trim();
    const size_t used = mm::Kmalloc::stats().used;
    totals = {};
    arch::set_timer_handler(on_timer, 200);
    smp::run_on_each(0, smp::count(), [&] {
        const size_t own = arch::processor_number();
        const uint32_t share =
            operations / smp::count() + (own < operations % smp::count() ? 1 : 0);
        Worker(seed * 64 + own).run(share);
    });
    arch::set_timer_handler(nullptr);
    for (Item*& item : exchange_slots) discard(std::exchange(item, nullptr));
    kmalloc_trim();
    const size_t lost = mm::Kmalloc::reclaims ? mm::Kmalloc::stats().used - used : 0;
    const bool is_consistent =
        totals.damaged == 0 && lost == 0 && kmalloc_check() == 0 && memory::check_system();
    call.print("result={} cpus={} operations={} handovers={} refusals={} damaged={} lost={}\n",
               is_consistent ? "ok" : "failed", smp::count(), operations, totals.handovers,
               totals.refusals, totals.damaged, lost);
    if (!is_consistent) call.fail_silently();
}

[[gnu::section("shell_commands"), gnu::used]] constexpr std::array commands{
    shell::Command{"stress", "[OPERATIONS [SEED]]", "use all memory on all processors at once",
                   stress, shell::Task::processors},
};

} // namespace
