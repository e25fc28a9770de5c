// Names from earlier releases. New code does not use them.
export module mm.vocabulary:compat;
import support;
import :abilities;
import :page_range;
import :preemption;

export namespace mm {

template <class Address>
using PageSpan = PageRange<Address>;

template <class A>
concept QuickWithOne = HasFrameFastPath<A>;

template <class A>
concept Choosy = AdvisesReuse<A>;

using PauseHandler = PreemptionHandler;

inline PauseHandler set_pause_handler(PauseHandler handler) {
    return set_preemption_handler(handler);
}

inline void pause() { preemption_point(); }
inline void pause_if_many(size_t pages) { preemption_point_if_many(pages); }

} // namespace mm
