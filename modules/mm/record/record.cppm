// Writes a heap's operations as a `.rep` trace.
export module mm.record;
export import mm;

export namespace mm::record {

/// Turns addresses into the small, reused ids of a trace, for up to `Capacity` live blocks.
/// `Sink::write(text)` gets whole lines.
template <class Sink, size_t Capacity>
class Recorder {
public:
    void allocated(const void* block, size_t size) {
        if (!block || overflowed_) return;
        // The header's counts are not known yet, so they are 0. Readers must not rely on them.
        if (used_ == 0) Sink::write(header);
        if (first_free_ == none && used_ == Capacity) {
            overflowed_ = true;
            return Sink::write(overflow);
        }
        const Link id =
            first_free_ != none ? std::exchange(first_free_, entry(first_free_).next) : ++used_;
        link(id, block);
        emit("a {} {}\n", id - 1, size);
    }

    /// Runs `move()`, which returns the block's new address. The old address may be reused during
    /// that call. A block that was allocated before the recording began is recorded as a new one.
    template <class Move>
    void* reallocating(const void* from, size_t size, Move move) {
        const Link id = unlink(from);
        void* to = move();
        if (id == none) {
            allocated(to, size);
        } else {
            link(id, to ? to : from);
            if (to) emit("r {} {}\n", id - 1, size);
        }
        return to;
    }

    void reallocated(const void* from, void* to, size_t size) {
        reallocating(from, size, [=] { return to; });
    }

    void freed(const void* block) {
        const Link id = unlink(block);
        if (id == none) return;
        entry(id).next = std::exchange(first_free_, id);
        emit("f {}\n", id - 1);
    }

private:
    using Link = uint32_t; // an id plus one
    static constexpr Link none = 0;
    static constexpr std::string_view header = "0\n0\n0\n1\n";
    static constexpr std::string_view overflow = "too-many-live-blocks: the recording stops here\n";

    struct Entry {
        const void* block;
        Link next; // in its hash bucket, or in the list of free entries
    };

    Entry& entry(Link id) { return entries_[id - 1]; }

    Link& bucket_of(const void* block) {
        return buckets_[(static_cast<uint32_t>(address_of(block)) * 0x9E3779B1U >> 8) %
                        buckets_.size()];
    }

    void link(Link id, const void* block) {
        entry(id) = {block, std::exchange(bucket_of(block), id)};
    }

    Link unlink(const void* block) {
        Link* link = &bucket_of(block);
        while (*link != none && entry(*link).block != block) link = &entry(*link).next;
        return *link == none || overflowed_ ? none : std::exchange(*link, entry(*link).next);
    }

    template <class... Values>
    static void emit(support::Format<sizeof...(Values)> format, const Values&... values) {
        support::TextBuffer<40> line;
        support::print(line.writer(), format, values...);
        Sink::write(line.view());
    }

    std::array<Entry, Capacity> entries_{};
    std::array<Link, Capacity / 2> buckets_{};
    Link used_ = 0;
    Link first_free_ = none;
    bool overflowed_ = false;
};

/// Records the calls that succeed, while `Sink::is_open()`. The trace format has no alignments, so
/// they are lost. The recorder `Log` is a separate object so that its tables can be in .bss.
template <Heap Inner, class Sink, auto& Log>
class Recording : public Wrapper<Inner> {
public:
    using Wrapper<Inner>::Wrapper;
    static constexpr bool reentrant = Reentrant<Inner>;

    void* allocate(size_t size, size_t align) {
        void* block = this->inner().allocate(size, align);
        if (Sink::is_open()) Log.allocated(block, size);
        return block;
    }

    void* reallocate(void* block, size_t size) {
        const auto move = [&] { return mm::reallocate(this->inner(), block, size); };
        return Sink::is_open() ? Log.reallocating(block, size, move) : move();
    }

    void deallocate(void* block) {
        // A reentrant heap may hand the address out again at a preemption point, before it returns.
        if (reentrant && Sink::is_open()) Log.freed(block);
        this->inner().deallocate(block);
        if (!reentrant && Sink::is_open()) Log.freed(block);
    }
};

} // namespace mm::record
