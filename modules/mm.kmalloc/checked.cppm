// The partition :checks when CONFIG_DEBUG_HEAP is on.
export module mm.kmalloc:checks;
export import mm.debug;
import config;
import :api;
import :host;

export namespace mm::configured {

/// Remembers who made the current call into the heap.
struct Tracer {
    uintptr_t frame = 0;
    uintptr_t caller = 0;

    [[gnu::always_inline]] inline void note_caller() {
        frame = address_of(__builtin_frame_address(0));
        caller = address_of(__builtin_return_address(0));
    }

    inline void capture(Backtrace& into) const {
        into[0] = caller;
        Host::capture_backtrace(frame, into);
    }
};

template <bool On, class Check>
using Optional = std::conditional_t<On, Check, debug::NoCheck>;

using Watching = Optional<!std::is_void_v<Host::Watching>, Host::Watching>;
using Placement =
    std::conditional_t<std::is_void_v<Host::Placement>, debug::InHeap, Host::Placement>;

template <class Inner>
using WithChecks = debug::Checked<Inner, Placement, Tracer, config::debug_quarantine_size,
                                  Optional<config::debug_redzones, debug::RedZones>,
                                  Optional<config::debug_poison, debug::Poison>, Watching>;

template <class Heap>
void list_leaks(const Heap& heap, int since_mark, LeakVisitor visit, void* context) {
    heap.for_each_site(since_mark != 0, [=](debug::Site site) {
        visit(context, pointer_to(site.caller), site.blocks, site.bytes);
    });
}

/// Runs `action(hooks)` under the lock, if the host has pages with checks of their own.
template <class H = Host>
void with_pages([[maybe_unused]] auto action) {
    if constexpr (requires { H::page_hooks; }) {
        const typename H::Lock lock;
        if (const debug::PageHooks* hooks = H::page_hooks) action(*hooks);
    }
}

inline bool check_pages() {
    bool is_sound = true;
    with_pages([&](const debug::PageHooks& pages) { is_sound = pages.check(); });
    return is_sound;
}

inline void trim_pages() {
    with_pages([](const debug::PageHooks& pages) { pages.trim(); });
}

} // namespace mm::configured
