// Names from earlier releases. New code does not use them.
export module memory:compat;
import boot;
import mm;
import :layout;

export namespace memory {

inline void lift_modules(boot::Info& info) { relocate_modules(info); }

#if !ALLOTROPE_VIRTUAL_NONE
constexpr mm::Virtual peephole = frame_check_page;
#endif

} // namespace memory
