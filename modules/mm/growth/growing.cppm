// Wraps a heap that lives on given regions, so that it takes pages from a source by itself and
// gives them back. What the wrapper can do depends on which concepts the inner heap satisfies:
//
//     TakesRegions   the heap takes pages when no free block fits
//     Yielding       trim() gives its free pages back
//     CountsSpare    free pages above the trim threshold go back without a call of trim()
//     Relocating     a large block grows by remapping
//
// Cost: the source's time, in proportion to the bytes that the call asks for or frees.
export module mm.growth:growing;
import mm.vocabulary;
import :mapping;
import :pages;
import :policies;

export namespace mm::growth {

/// `Policy` supplies the step, as step(), and the trim threshold, as reserve().
template <TakesRegions Inner, PageSource Source, class Policy = FixedStep<Source>>
class Growing : public Inner {
public:
    constexpr Growing() = default;
    constexpr explicit Growing(Source& source) : source_(&source) {}

    /// Deleted, because the heap would later give that memory to a source that never owned it.
    bool add_region(Region region) = delete;

    /// Inlining saves 26%.
    [[gnu::always_inline]] void* allocate(size_t size, size_t align) {
        void* block = Inner::allocate(size, align);
        return block ? block : grow_and_allocate(size, align);
    }

    void deallocate(void* block) {
        const size_t size = mm::size_of(inner(), block);
        if (Sized<Inner> && size == 0) return; // null, or a bad pointer that size_of() reported
        Inner::deallocate(block);
        trim_excess(size);
    }

    bool resize(void* block, size_t size)
        requires Resizable<Inner>
    {
        const size_t old_size = size_of_checked(block);
        if (!Inner::resize(block, size)) return false;
        if (size < old_size) trim_excess(old_size - size);
        return true;
    }

    void* slide(void* block, size_t size)
        requires requires(Inner heap) { heap.slide(block, size); }
    {
        void* moved = Inner::slide(block, size);
        if (moved) trim_excess();
        return moved;
    }

    void* remap(void* block, size_t size)
        requires Relocating<Inner> && Remaps<Source>
    {
        if (Inner::size_of(block) < least_remapped) return nullptr;
        return is_sensible(size, Inner::alignment) ? grow_by_mapping(block, size) : nullptr;
    }

    /// Gives back all free pages, including those under the trim threshold.
    void trim() {
        mm::trim(inner());
        policy_.note_trimmed();
        give_back_all(inner(), *source_);
    }

    /// Takes enough pages from the source to be sure of serving the request.
    bool grow(size_t size, size_t align) {
        if (!is_sensible(size, align)) return false;
        const size_t least = growth::region_for<Inner>(size, align);
        const Region pages = growth::grow(inner(), *source_, least, policy_.step());
        policy_.note_taken(pages);
        return !pages.empty();
    }

    /// Gives back the free pages above the trim threshold. `freed` is the size of the block that
    /// the caller has just freed, if there is one.
    void trim_excess([[maybe_unused]] size_t freed = 0) {
        if constexpr (CountsSpare<Inner> && TakesBack<Source>) {
            if (const size_t spare = Inner::spare_bytes(); spare > policy_.reserve()) [[unlikely]]
                trim_to_threshold(spare, freed);
        }
    }

protected:
    Source* source_ = nullptr;
    [[no_unique_address]] Policy policy_;

private:
    Inner& inner() { return *this; }

    /// Returns the size of a block that is known to be live. A heap may offer size_of_live() to
    /// skip validating the block again, which saves TLSF 4% on the lua trace.
    size_t size_of_checked(const void* block) const {
        if constexpr (requires { Inner::size_of_live(block); })
            return Inner::size_of_live(block);
        else
            return Inner::size_of(block);
    }

    void* grow_and_allocate(size_t size, size_t align) {
        if (!grow(size, align)) return nullptr;
        void* block = Inner::allocate(size, align);
        // If the new pages coalesced with a free block, the heap may now have more than it needs.
        trim_excess();
        return block;
    }

    void* grow_by_mapping(void* block, size_t size) {
        const bool stays = extend_block(inner(), *source_, block, size, policy_.step());
        void* grown = stays ? block : relocate_block(inner(), *source_, block, size);
        trim_excess();
        return grown;
    }

    void trim_to_threshold(size_t spare, size_t freed) {
        // A block larger than the trim threshold cannot be kept whole, and a part of it would not
        // serve the same request again. So every free page goes back.
        if (freed > policy_.reserve()) {
            give_back_all(inner(), *source_);
            return;
        }
        while (spare > policy_.reserve()) {
            // Give back an extra step, so that the next few frees stay on the fast path.
            if (!give_back_run(spare - policy_.reserve() + policy_.step())) return;
            spare = Inner::spare_bytes();
        }
    }

    /// Gives back about `most` bytes from the end of one free block. Returns false if no free block
    /// contains a whole page.
    bool give_back_run(size_t most) {
        const auto choose = [most](Region pages) {
            const bool leaves_spare = pages.size() > most + least_spare;
            return leaves_spare ? pages.last(align_up(most, page_size)) : pages;
        };
        bool gave = false;
        const auto take = [&](Region pages) {
            source_->give_back(pages);
            gave = true;
            preemption_point();
        };
        Inner::yield_pages(choose, take, 1);
        return gave;
    }
};

/// A heap that never grows. It accepts NoSource, so that it is constructed like one that does.
template <TakesRegions Inner>
class Fixed : public Inner {
public:
    constexpr Fixed() = default;
    constexpr explicit Fixed(NoSource& /*source*/) {}
};

template <class Inner, class Source>
struct Choice {
    using Type = Growing<Inner, Source>;
};

template <class Inner>
struct Choice<Inner, NoSource> {
    using Type = Fixed<Inner>;
};

/// The heap type that kmalloc needs: Growing over a page source, or Fixed for NoSource.
template <TakesRegions Inner, HeapSource Source>
using Over = Choice<Inner, Source>::Type;

} // namespace mm::growth
