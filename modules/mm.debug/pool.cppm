// The checks of pages.cppm over an mm::pages::Pool, with the rest of the pool's functions.
export module mm.debug:pool;
import mm;
import :page_record;
import :pages;

export namespace mm::debug {

/// The PageHost for a pool. The records are the pool's per-page data, and its pages are always
/// mapped.
template <bool Poisons, size_t QuarantineSize>
struct InPool {
    static constexpr bool poisons = Poisons;
    static constexpr size_t quarantine_size = QuarantineSize;

    static PageRecord* record_of(const auto& pool, Physical page) {
        if (page.value % page_size != 0) return nullptr;
        return pointer_to<PageRecord>(address_of(pool.byte_of(page)));
    }

    static void for_each_span(const auto& pool, auto visit) { pool.for_each_span(visit); }
    static void* reach(Physical page) { return pointer_to(page.value); }
    static void leave(void* /*contents*/) {}
};

/// `Pool` must have the size of a PageRecord as its per-page data size.
template <class Pool, bool Poisons, size_t QuarantineSize>
class CheckedPool : public CheckedPages<Pool, InPool<Poisons, QuarantineSize>> {
public:
    /// Empties the quarantine first, because the pool may need those pages for its metadata.
    bool add_region(Region region) {
        this->trim();
        return this->inner().add_region(region);
    }

    bool reserve(Physical first, size_t size) {
        const auto attempt = [&] {
            return this->inner().reserve(first, size) ? first : Physical{};
        };
        return static_cast<bool>(this->take(size, attempt));
    }

    // The pool still counts a reference to a quarantined page, but callers must see none.

    unsigned owners(Physical page) const { return is_freed(page) ? 0 : this->inner().owners(page); }
    unsigned share(Physical page) { return is_freed(page) ? 0 : this->inner().share(page); }
    unsigned unshare(Physical page) { return this->inner().unshare(page); }

    // The heap has its own checks, so the pages that it borrows stay in the state `unknown`.

    Region lend(size_t size) {
        const auto attempt = [&] { return Physical{address_of(this->inner().lend(size).data())}; };
        const Physical first = this->take(size, attempt);
        return {pointer_to(first.value), first ? align_up(size, page_size) : 0};
    }

    Region lent_part(Region pages) const { return this->inner().lent_part(pages); }
    void take_back(Region pages) { this->inner().take_back(pages); }

private:
    bool is_freed(Physical page) const {
        const PageRecord* record = this->record_of(page);
        return record && record->state == PageRecord::State::freed;
    }
};

} // namespace mm::debug
