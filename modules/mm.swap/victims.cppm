// Which page is evicted next. The replacement policy decides, apart from three exceptions:
//
//     cold pages     madvise has named them, so they go first, unless they have been used since.
//     stuck pages    could not be evicted: they are locked, or could not be written. They wait in
//                    a queue of their own, like Linux's unevictable list, so that the policy does
//                    not offer them again and again. Each eviction gives one of them a new chance.
//     busy pages     are skipped. They are the last few to have come in, and the one that the
//                    kernel is using. Otherwise the pages that one instruction needs could evict
//                    each other for ever.
//
// Cost: constant time on average, besides the policy's.
export module mm.swap:victims;
import mm.replace;
import mm.space;
import :slots;
import :reverse_map;

export namespace mm::swap {

/// On i386, `movsd` and both of its operands can each cross a page boundary.
constexpr size_t max_pages_per_instruction = 6;

/// The smallest limit on frames with which every program makes progress. The last frame is for a
/// page that is being copied.
constexpr size_t min_frames = max_pages_per_instruction + 1;

/// Which queue has a frame's page. It is in none while it is being set up or evicted.
struct Membership : replace::Links {
    enum Queue : uint8_t { none, policy, cold, stuck } queue;
};

template <class M, replace::ReplacementPolicy Policy>
class Victims final : replace::AccessedBits {
public:
    Victims(ReverseMap<M>& pages, std::span<Membership> members,
            std::span<typename Policy::Page> for_policy)
        : pages_(pages), members_(members), policy_(for_policy, *this), cold_(members),
          stuck_(members) {
        std::fill(members.begin(), members.end(), Membership{});
    }

    bool contains(Frame frame) const { return members_[frame].queue != Membership::none; }
    size_t size() const { return policy_.size() + cold_.size() + stuck_.size(); }

    /// A page has become resident.
    void add(Frame frame, Shadow shadow) {
        newest_[next_newest_] = frame;
        next_newest_ = (next_newest_ + 1) % newest_.size();
        give_to_policy(frame, shadow);
    }

    void remove(Frame frame) {
        switch (std::exchange(members_[frame].queue, Membership::none)) {
        case Membership::policy: return policy_.remove(frame);
        case Membership::cold: return cold_.remove(frame);
        case Membership::stuck: return stuck_.remove(frame);
        case Membership::none: return;
        }
    }

    void make_cold(Frame frame) {
        remove(frame);
        pages_.test_and_clear_accessed(frame);
        members_[frame].queue = Membership::cold;
        cold_.push_back(frame);
    }

    /// Keeps one frame resident until the next call. 0 stands for none.
    void hold(Frame frame) { held_ = frame; }

    /// Calls `page_out(frame, shadow)` on victims until it succeeds. Returns false if none is left.
    bool evict(auto page_out) {
        reconsider_a_stuck_page();
        return evict_cold(page_out) || evict_by_policy(page_out) || evict_stuck(page_out);
    }

    /// Like evict(), for a frame below `end`. The policy knows nothing of addresses, so a hand goes
    /// round those frames instead.
    bool evict_below(Frame end, auto page_out) {
        for (size_t tries = end; tries != 0; --tries) {
            low_hand_ = (low_hand_ + 1) % end;
            if (contains(low_hand_) && !is_busy(low_hand_) && page_out(low_hand_, no_shadow))
                return true;
        }
        return false;
    }

    bool check() const {
        const auto is_in = [](Membership::Queue queue) {
            return [=](const Membership& member) { return member.queue == queue; };
        };
        size_t in_policy = 0;
        for (const Membership& member : members_)
            if (member.queue == Membership::policy) ++in_policy;
        return policy_.check() && policy_.size() == in_policy &&
               cold_.check(is_in(Membership::cold)) && stuck_.check(is_in(Membership::stuck));
    }

private:
    bool test_and_clear(replace::Frame frame) override {
        return pages_.test_and_clear_accessed(frame);
    }

    bool is_busy(Frame frame) const {
        return frame == held_ || std::count(newest_.begin(), newest_.end(), frame) != 0;
    }

    bool evict_cold(auto page_out) {
        while (!cold_.is_empty()) {
            const Frame frame = cold_.front();
            remove(frame);
            if (is_busy(frame) || pages_.test_and_clear_accessed(frame))
                give_to_policy(frame, no_shadow);
            else if (try_to_evict(frame, no_shadow, page_out))
                return true;
        }
        return false;
    }

    bool evict_by_policy(auto page_out) {
        for (size_t tries = replace::max_rounds * policy_.size(); tries != 0 && policy_.size() != 0;
             --tries) {
            const replace::Victim victim = policy_.evict();
            if (is_busy(victim.frame)) {
                policy_.put_back(victim.frame);
                continue;
            }
            members_[victim.frame].queue = Membership::none;
            if (try_to_evict(victim.frame, victim.shadow, page_out)) return true;
        }
        return false;
    }

    bool evict_stuck(auto page_out) {
        for (size_t tries = stuck_.size(); tries != 0; --tries) {
            const Frame frame = stuck_.front();
            stuck_.rotate();
            if (!is_busy(frame) && page_out(frame, no_shadow)) return true;
        }
        return false;
    }

    /// The page must be in no queue.
    bool try_to_evict(Frame frame, Shadow shadow, auto page_out) {
        if (page_out(frame, shadow)) return true;
        members_[frame].queue = Membership::stuck;
        stuck_.push_back(frame);
        return false;
    }

    void reconsider_a_stuck_page() {
        if (stuck_.is_empty()) return;
        const Frame frame = stuck_.front();
        if (pages_.is_locked(frame)) return stuck_.rotate();
        remove(frame);
        give_to_policy(frame, no_shadow);
    }

    void give_to_policy(Frame frame, Shadow shadow) {
        members_[frame].queue = Membership::policy;
        policy_.insert(frame, shadow);
    }

    ReverseMap<M>& pages_;
    std::span<Membership> members_;
    Policy policy_;
    replace::Queue<Membership> cold_;
    replace::Queue<Membership> stuck_;
    std::array<Frame, max_pages_per_instruction - 1> newest_{};
    size_t next_newest_ = 0;
    Frame held_ = 0;
    Frame low_hand_ = 0;
};

} // namespace mm::swap
