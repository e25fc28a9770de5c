// The heap or frame allocator that this machine runs, and a record of its last call.
export module explore:subject;
import mm.any;
import :page;
import :picture;
import :steps;

export namespace explore {

/// The page reads these numbers.
enum class CallKind : uint8_t { none, allocate, free, reallocate };

struct CallRecord {
    CallKind kind = CallKind::none;
    size_t size = 0;
    size_t align = 0;
    uintptr_t old = 0;
    uintptr_t result = 0;
    uint32_t steps = 0;
};

constinit CallRecord last_call;

/// What the page needs of an allocator, beyond what tests and traces do.
class Subject : public mm::AnyAllocator {
public:
    using AnyAllocator::AnyAllocator;

    virtual uintptr_t allocate_below(size_t size, size_t align, uintptr_t ceiling) = 0;
    virtual void flush() = 0;
    virtual void describe_state(Picture& picture) const = 0;
    virtual void describe_live(Picture& picture) const = 0;

    /// Its memory. That of a frame allocator is only a range of numbers.
    uintptr_t begin = 0;
    size_t size = 0;

protected:
    ~Subject() = default;
};

constinit Subject* subject = nullptr;

template <mm::Allocator A>
class SubjectOf final : public Subject {
public:
    explicit SubjectOf(auto... arguments)
        : Subject({A::name, A::alignment, mm::Heap<A>, mm::Reclaiming<A>, mm::Sized<A>}),
          erased_(arguments...) {}

    bool add_region(uintptr_t first, size_t bytes) override {
        begin = first;
        size = bytes;
        if constexpr (mm::Heap<A>)
            return erased_.add_region(first, bytes);
        else
            return erased_.allocator.add_region({first}, bytes), true;
    }

    uintptr_t allocate(size_t bytes) override { return allocate(bytes, A::alignment); }

    uintptr_t allocate(size_t bytes, size_t align) override {
        return record({CallKind::allocate, bytes, align},
                      [&] { return erased_.allocate(bytes, align); });
    }

    uintptr_t allocate_zeroed(size_t count, size_t each) override {
        const size_t bytes = std::min<uint64_t>(uint64_t{count} * each, ~size_t{0});
        return record({CallKind::allocate, bytes, A::alignment},
                      [&] { return erased_.allocate_zeroed(count, each); });
    }

    uintptr_t allocate_below(size_t bytes, size_t align, uintptr_t ceiling) override {
        if constexpr (mm::FrameAllocator<A>) {
            return record({CallKind::allocate, bytes, align}, [&] {
                return erased_.allocator.allocate_below(bytes, align, {ceiling}).value;
            });
        }
        return 0;
    }

    uintptr_t reallocate(uintptr_t block, size_t bytes) override {
        return record({CallKind::reallocate, bytes, A::alignment, block},
                      [&] { return erased_.reallocate(block, bytes); });
    }

    void deallocate(uintptr_t block, size_t bytes) override {
        record({CallKind::free, bytes, 0, block}, [&] {
            erased_.deallocate(block, bytes);
            return 0;
        });
    }

    size_t size_of(uintptr_t block) const override { return erased_.size_of(block); }
    mm::Stats stats() const override { return erased_.stats(); }
    bool check() const override { return erased_.check(); }
    void reset() override { erased_.reset(); }
    void trim() override { erased_.trim(); }
    void flush() override { mm::flush(erased_.allocator); }

    void describe_state(Picture& picture) const override {
        mm::describe_state(erased_.allocator, picture);
    }

    /// A heap that does not know a block's size has at least rounded it up to its alignment.
    void describe_live(Picture& picture) const override {
        const Holding& block = picture.holding;
        if constexpr (mm::Heap<A> && mm::Describable<A>) {
            erased_.allocator.describe_live(mm::pointer_to(block.address), picture);
        } else {
            const size_t known = size_of(block.address);
            const size_t usable = known != 0 ? known : mm::align_up(block.size, A::alignment);
            picture.block(mm::BlockState::live, {block.address, usable, mm::header_size_of<A>()});
        }
    }

private:
    static uintptr_t record(const CallRecord& request, auto action) {
        last_call = request;
        last_call.steps = count_steps([&] { last_call.result = action(); });
        return last_call.result;
    }

    mm::Erased<A> erased_;
};

} // namespace explore
