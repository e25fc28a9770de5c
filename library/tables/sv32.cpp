import library.tables;
import mm.paging;

namespace {
struct Private : mm::paging::Sv32 {};
} // namespace

extern "C" constinit const library::Format kpt_sv32 = library::CInterface<Private>::format;
