import library.tables;
import mm.paging;

namespace {
struct Private : mm::paging::I386 {};
} // namespace

extern "C" constinit const library::Format kpt_i386 = library::CInterface<Private>::format;
