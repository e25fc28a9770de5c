import library.tables;
import mm.paging;

namespace {
struct Private : mm::paging::AArch64 {};
} // namespace

extern "C" constinit const library::Format kpt_aarch64 = library::CInterface<Private>::format;
