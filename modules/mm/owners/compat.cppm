// Names from earlier releases. New code does not use them.
export module mm.owners:compat;
import support;
import :refcounts;

export namespace mm {

class Owners : public RefCounts {
public:
    using RefCounts::RefCounts;

    static constexpr unsigned most = max_count;

    [[nodiscard]] constexpr unsigned share(size_t frame) { return get(frame); }
    [[nodiscard]] constexpr bool drop(size_t frame) { return put(frame); }
};

} // namespace mm
