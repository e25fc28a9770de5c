// The observer that passes an allocator's description of itself on to the page.
export module explore:picture;
import mm;
import :page;

export namespace explore {

/// A block that the program holds. `label` is the N of @N, or its id in a trace.
struct Holding {
    size_t label = 0;
    uintptr_t address = 0;
    size_t size = 0;
};

class Picture : public mm::Observer {
public:
    /// Only the block whose payload is at `selected` has its fields reported.
    explicit Picture(uintptr_t selected) : selected_(selected) {}

    /// The live block that is being described, if any.
    Holding holding;

    void block(mm::BlockState state, mm::BlockExtent extent, const char* name = "") {
        is_selected_ = extent.payload == selected_;
        page::block(static_cast<int>(state), extent.payload, extent.size, extent.header,
                    holding.label, holding.size, name);
    }

    template <class T>
    void field(const char* name, const T& place, const char* text, auto... values) const {
        // NOLINTNEXTLINE(bugprone-sizeof-expression): a field may well be a pointer.
        if (is_selected_)
            page::field(name, mm::address_of(&place), sizeof(T), Text(text, values...));
    }

    void group(uintptr_t begin, size_t size, const char* text, auto... values) const {
        page::group(begin, size, Text(text, values...));
    }

    void list(const char* text, auto... values) const { page::list(Text(text, values...)); }
    void member(uintptr_t address) const { page::member(address); }

    void bits(uint32_t word, size_t count, const char* text, auto... values) const {
        page::bits(word, count, Text(text, values...));
    }

    void binary_tree() const { page::tree(); }

private:
    uintptr_t selected_;
    bool is_selected_ = false;
};

} // namespace explore
