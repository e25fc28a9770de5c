import library.tables;
import mm.paging;

namespace {
struct Private : mm::paging::Sv39 {};
} // namespace

extern "C" constinit const library::Format kpt_sv39 = library::CInterface<Private>::format;
