// Forwards every call to an allocator, and remembers the last call that could change it. A failure
// message can then show that call's arguments and result.
export module mm.conformance:call_logger;
import mm.any;

export namespace mm::conformance {

class CallLogger final : public AnyAllocator {
public:
    explicit CallLogger(AnyAllocator& subject) : AnyAllocator(subject.traits), subject_(subject) {}

    void reset() override {
        last_ = {};
        subject_.reset();
    }

    bool add_region(uintptr_t begin, size_t size) override {
        const bool added = subject_.add_region(begin, size);
        last_ = {"add_region({}, {} bytes) gave {}", Hex{begin}, size, added ? "true" : "false"};
        return added;
    }

    uintptr_t allocate(size_t size) override {
        return log_result("allocate({} bytes, alignment {}) gave {}", size, traits.alignment,
                          subject_.allocate(size));
    }

    uintptr_t allocate(size_t size, size_t alignment) override {
        return log_result("allocate({} bytes, alignment {}) gave {}", size, alignment,
                          subject_.allocate(size, alignment));
    }

    uintptr_t reallocate(uintptr_t block, size_t size) override {
        return log_result("reallocate({}, {} bytes) gave {}", Hex{block}, size,
                          subject_.reallocate(block, size));
    }

    uintptr_t allocate_zeroed(size_t count, size_t size) override {
        return log_result("allocate_zeroed({} of {} bytes) gave {}", count, size,
                          subject_.allocate_zeroed(count, size));
    }

    void deallocate(uintptr_t block, size_t size) override {
        subject_.deallocate(block, size);
        last_ = {"deallocate({})", Hex{block}};
    }

    Stats stats() const override { return subject_.stats(); }
    bool check() const override { return subject_.check(); }
    void trim() override { subject_.trim(); }
    size_t size_of(uintptr_t block) const override { return subject_.size_of(block); }

    void describe_last_call(support::Writer out) const {
        if (std::count(last_.format.begin(), last_.format.end(), '{') == 3)
            support::print_list(out, last_.format, {last_.first, last_.second, last_.result});
        else
            support::print_list(out, last_.format, {last_.first});
    }

private:
    using Argument = support::Argument;
    using Hex = support::Hex;

    struct Call {
        std::string_view format = "none{}";
        Argument first = "", second = "", result = "";
    };

    uintptr_t log_result(std::string_view format, Argument first, Argument second,
                         uintptr_t block) {
        last_ = {format, first, second, block != 0 ? Argument(Hex{block}) : Argument("null")};
        return block;
    }

    AnyAllocator& subject_;
    Call last_;
};

} // namespace mm::conformance
