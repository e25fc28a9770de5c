// One of several policies, picked at run time, so that one kernel can compare them all. A virtual
// call is nothing beside the page of I/O that follows it.
export module mm.replace:one_of;
import :policy;

namespace mm::replace {

class AnyPolicy {
public:
    virtual void insert(Frame frame, Shadow shadow) = 0;
    virtual void remove(Frame frame) = 0;
    virtual Victim evict() = 0;
    virtual void put_back(Frame frame) = 0;
    virtual size_t size() const = 0;
    virtual bool check() const = 0;

protected:
    ~AnyPolicy() = default;
};

template <ReplacementPolicy P>
class Erased final : public AnyPolicy {
public:
    Erased(void* pages, size_t count, AccessedBits& bits)
        : policy_({static_cast<P::Page*>(pages), count}, bits) {}

    void insert(Frame frame, Shadow shadow) override { policy_.insert(frame, shadow); }
    void remove(Frame frame) override { policy_.remove(frame); }
    Victim evict() override { return policy_.evict(); }
    void put_back(Frame frame) override { policy_.put_back(frame); }
    size_t size() const override { return policy_.size(); }
    bool check() const override { return policy_.check(); }

private:
    P policy_;
};

/// Room for an object of any one of the types.
template <class... Types>
struct alignas(Types...) RoomFor {
    std::array<std::byte, std::max({sizeof(Types)...})> bytes;
};

export template <ReplacementPolicy... Policies>
class OneOf {
public:
    static constexpr std::string_view name = "one of several";
    static constexpr std::array<std::string_view, sizeof...(Policies)> names{Policies::name...};
    using Page = RoomFor<typename Policies::Page...>;

    /// `chosen` must be one of `names`.
    OneOf(std::span<Page> pages, AccessedBits& bits, std::string_view chosen = names.front()) {
        const auto start_if_chosen = [&]<class P>(Erased<P>* place) {
            if (chosen != P::name) return;
            policy_ = std::construct_at(place, pages.data(), pages.size(), bits);
        };
        (start_if_chosen(reinterpret_cast<Erased<Policies>*>(&room_)), ...);
    }
    OneOf(const OneOf&) = delete;
    OneOf& operator=(const OneOf&) = delete;

    void insert(Frame frame, Shadow shadow) { policy_->insert(frame, shadow); }
    void remove(Frame frame) { policy_->remove(frame); }
    Victim evict() { return policy_->evict(); }
    void put_back(Frame frame) { policy_->put_back(frame); }
    size_t size() const { return policy_->size(); }
    bool check() const { return policy_->check(); }

private:
    RoomFor<Erased<Policies>...> room_;
    AnyPolicy* policy_ = nullptr;
};

} // namespace mm::replace
