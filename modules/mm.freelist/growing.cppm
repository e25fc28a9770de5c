// First fit over a source of pages. It grows by whole pages, and gives back each page that falls
// free. The exception is a run of up to 2 MiB that it has had to take again eight times in a row:
// that stays, until other pages fall free or trim() is called.
export module mm.freelist:growing;
import mm;
import :header;
import :list;

export namespace mm::freelist {

template <PageSource Source, size_t Alignment>
class Growing : public List<Alignment> {
    using Base = List<Alignment>;

public:
    constexpr Growing() = default;
    constexpr explicit Growing(Source& source) : source_(&source) {}

    void* allocate(size_t size, size_t align) {
        void* block = Base::allocate(size, align);
        if (!block && is_sensible(size, align)) {
            const size_t slack = align > Alignment ? align + smallest_block : 0;
            const Region pages = source_->take(sizeof(Header) + Base::payload_for(size) + slack);
            rebounds_ = meets_last_taken(pages) ? rebounds_ + 1 : 0;
            last_taken_ = pages;
            if (adopt(pages)) block = Base::allocate(size, align);
        }
        // New pages that merged with a free block may be one more than the request needed.
        shed();
        return block;
    }

    void deallocate(void* block) {
        Base::deallocate(block);
        shed();
    }

    bool resize(void* block, size_t size) {
        const bool done = Base::resize(block, size);
        shed();
        return done;
    }

    void* slide(void* block, size_t size) {
        void* moved = Base::slide(block, size);
        shed();
        return moved;
    }

    void* remap(void* block, size_t size)
        requires Remaps<Source>
    {
        Header* old = header_of(block);
        if (old->size < least_remapped || !is_sensible(size, Alignment)) return nullptr;
        size = Base::payload_for(size);
        const uintptr_t end = Base::end_of_room(old, *this->first_ending_after(old->begin()));
        if (!source_->has_lent(end) && size > end - old->payload() &&
            adopt(source_->extend(end, size - (end - old->payload()))) && resize(block, size))
            return block;

        const Moved moved = move_by_mapping(*source_, old->payload(), old->size, size);
        Header** link = adopt(moved.pages);
        if (!link) return nullptr;
        void* fresh = this->take(link, moved.block - (*link)->payload(), size);
        const uintptr_t low = address_of(moved.donor.data());
        Header* back = make_free_block(low + moved.donor.size(), old->end(), nullptr);
        this->used_ -= std::exchange(old->size, low - old->payload());
        this->insert(old);
        this->insert(back);
        source_->give_back(moved.donor);
        trim();
        return fresh;
    }

    /// So that statistics never count the kept pages.
    void flush() {
        if (kept_) trim();
    }

    void trim() {
        kept_ = false;
        rebounds_ = 0;
        if constexpr (TakesBack<Source>) {
            // Giving back may pause, so each search starts afresh.
            for (Header** link = &this->head_; *link && Base::is_sound(*link);)
                link = give_back(link, whole_pages_of(*link)) ? &this->head_ : &(*link)->next;
        }
    }

    /// Live blocks are on no list. Only a source can tell where they, and the gaps, are.
    bool check() const {
        if (!Base::check()) return false;
        if constexpr (requires { requires !Source::keeps_a_ledger; }) return true;
        for (uintptr_t at = this->lowest_; at < this->highest_;) {
            if (!source_->has_lent(at)) {
                at += page_size;
                continue;
            }
            const Header* block = pointer_to<Header>(at);
            if (!this->is_whole(block)) return Base::corrupt(block);
            at = block->end();
        }
        return true;
    }

private:
    Header** adopt(Region pages) {
        const uintptr_t begin = address_of(pages.data());
        return pages.empty() ? nullptr : Base::adopt(begin, begin + pages.size());
    }

    bool meets_last_taken(Region pages) const {
        return address_of(pages.data()) < address_of(last_taken_.data()) + last_taken_.size() &&
               address_of(last_taken_.data()) < address_of(pages.data()) + pages.size();
    }

    /// They leave at either end of a free block nothing, or a whole block.
    static Region whole_pages_of(const Header* block) {
        const uintptr_t begin = block->begin();
        const uintptr_t end = block->end();
        const uintptr_t first =
            begin % page_size == 0 ? begin : align_up(begin + smallest_block, page_size);
        const uintptr_t last =
            end % page_size == 0 ? end : align_down(end - smallest_block, page_size);
        return first < last ? Region{pointer_to(first), last - first} : Region{};
    }

    void shed() {
        Header** link = std::exchange(this->changed_, nullptr);
        if constexpr (TakesBack<Source>) {
            const Region pages = link ? whole_pages_of(*link) : Region{};
            if (pages.empty()) return;
            if (rebounds_ >= 8 && pages.size() <= 2 * mib && meets_last_taken(pages))
                kept_ = true;
            else if (kept_)
                trim();
            else
                give_back(link, pages);
        }
    }

    bool give_back(Header** link, Region pages) {
        if (pages.empty()) return false;
        const uintptr_t begin = (*link)->begin();
        const uintptr_t end = (*link)->end();
        const uintptr_t first = address_of(pages.data());
        const uintptr_t last = first + pages.size();
        Header* next = (*link)->next;
        if (last != end) next = make_free_block(last, end, next);
        if (first != begin) next = make_free_block(begin, first, next);
        *link = next;
        this->changed_ = nullptr;
        source_->give_back(pages);
        return true;
    }

    Source* source_ = nullptr;
    Region last_taken_;
    unsigned rebounds_ = 0; // how often in a row those pages had been taken just before
    bool kept_ = false;
};

} // namespace mm::freelist
