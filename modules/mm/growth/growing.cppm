// A heap of regions, made into one that looks after its own memory. What it gets depends on what it
// can do:
//
//     TakesRegions   it takes pages when no block fits
//     Yielding       trim() gives its free pages back
//     CountsSpare    it gives back by itself what exceeds the policy's reserve
//     Relocating     a large block grows by mapping
//
// Cost: the source's time, in proportion to the bytes that the call asks for or frees.
export module mm.growth:growing;
import mm.vocabulary;
import :mapping;
import :pages;
import :policies;

export namespace mm::growth {

template <TakesRegions Inner, PageSource Source, class Policy = Generous<Source>>
class Growing : public Inner {
public:
    constexpr Growing() = default;
    constexpr explicit Growing(Source& source) : source_(&source) {}

    /// It would give such memory to the source.
    bool add_region(Region region) = delete;

    /// Inlining saves 26%.
    [[gnu::always_inline]] void* allocate(size_t size, size_t align) {
        void* block = Inner::allocate(size, align);
        return block ? block : grow_and_allocate(size, align);
    }

    void deallocate(void* block) {
        const size_t size = mm::size_of(inner(), block);
        if (Sized<Inner> && size == 0) return; // it is null, or has been reported
        Inner::deallocate(block);
        shed(size);
    }

    bool resize(void* block, size_t size)
        requires Resizable<Inner>
    {
        const size_t old_size = size_of_checked(block);
        if (!Inner::resize(block, size)) return false;
        if (size < old_size) shed(old_size - size);
        return true;
    }

    void* slide(void* block, size_t size)
        requires requires(Inner heap) { heap.slide(block, size); }
    {
        void* moved = Inner::slide(block, size);
        if (moved) shed();
        return moved;
    }

    void* remap(void* block, size_t size)
        requires Relocating<Inner> && Remaps<Source>
    {
        if (Inner::size_of(block) < least_remapped) return nullptr;
        return is_sensible(size, Inner::alignment) ? grow_by_mapping(block, size) : nullptr;
    }

    /// Gives back the reserve.
    void trim() {
        mm::trim(inner());
        policy_.note_trimmed();
        give_back_all(inner(), *source_);
    }

    /// Takes pages that are sure to serve the request.
    bool grow(size_t size, size_t align) {
        if (!is_sensible(size, align)) return false;
        const size_t least = growth::region_for<Inner>(size, align);
        const Region pages = growth::grow(inner(), *source_, least, policy_.step());
        policy_.note_taken(pages);
        return !pages.empty();
    }

    /// Gives back what exceeds the reserve, after a call that has freed so many bytes in one piece.
    void shed([[maybe_unused]] size_t freed = 0) {
        if constexpr (CountsSpare<Inner> && TakesBack<Source>) {
            if (const size_t spare = Inner::spare_bytes(); spare > policy_.reserve()) [[unlikely]]
                shed_excess(spare, freed);
        }
    }

protected:
    Source* source_ = nullptr;
    [[no_unique_address]] Policy policy_;

private:
    Inner& inner() { return *this; }

    /// A heap may offer the size of a block that has been checked. That saves TLSF 4% on lua.
    size_t size_of_checked(const void* block) const {
        if constexpr (requires { Inner::size_of_live(block); })
            return Inner::size_of_live(block);
        else
            return Inner::size_of(block);
    }

    void* grow_and_allocate(size_t size, size_t align) {
        if (!grow(size, align)) return nullptr;
        void* block = Inner::allocate(size, align);
        // New pages that merged with a free block may be more than the request needed.
        shed();
        return block;
    }

    void* grow_by_mapping(void* block, size_t size) {
        const bool stays = extend_block(inner(), *source_, block, size, policy_.step());
        void* grown = stays ? block : relocate_block(inner(), *source_, block, size);
        shed();
        return grown;
    }

    void shed_excess(size_t spare, size_t freed) {
        // What has just been freed could not be kept anyway, so a part of it would serve no one.
        if (freed > policy_.reserve()) {
            give_back_all(inner(), *source_);
            return;
        }
        while (spare > policy_.reserve()) {
            // A step more than the excess, so that the next few frees need not come here.
            if (!give_back_run(spare - policy_.reserve() + policy_.step())) return;
            spare = Inner::spare_bytes();
        }
    }

    /// Gives back about `most` bytes from the end of one free block. False if none has a page.
    bool give_back_run(size_t most) {
        const auto choose = [most](Region pages) {
            const bool leaves_spare = pages.size() > most + least_spare;
            return leaves_spare ? pages.last(align_up(most, page_size)) : pages;
        };
        bool gave = false;
        const auto take = [&](Region pages) {
            source_->give_back(pages);
            gave = true;
            pause();
        };
        Inner::yield_pages(choose, take, 1);
        return gave;
    }
};

/// For a heap that has no source, and is built as if it had.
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

/// A heap of regions as kmalloc wants it: built from a source, which may be NoSource.
template <TakesRegions Inner, HeapSource Source>
using Over = Choice<Inner, Source>::Type;

} // namespace mm::growth
