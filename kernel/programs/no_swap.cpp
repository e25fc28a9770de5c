// Takes the place of swap.cpp without CONFIG_SWAP.
module kernel.programs;
import linux_abi;

namespace programs {

std::optional<size_t> min_frame_limit() { return std::nullopt; }
bool open_swap(const Options& /*options*/) { return true; }
void close_swap() {}
SwapUsage swap_usage() { return {}; }
size_t swap_cache_size() { return 0; }
size_t evictable_frames() { return 0; }
std::optional<mm::space::Flaw> audit_swap() { return std::nullopt; }
bool leak_swap_slot() { return false; }
void mark_accessed(Frame /*frame*/, Rights /*access*/) {}

} // namespace programs
