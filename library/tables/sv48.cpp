import library.tables;
import mm.paging;

namespace {
struct Private : mm::paging::Sv48 {};
} // namespace

extern "C" constinit const library::Format kpt_sv48 = library::CInterface<Private>::format;
