import library.tables;
import mm.paging;

namespace {
struct Private : mm::paging::Amd64 {};
} // namespace

extern "C" constinit const library::Format kpt_x86_64 = library::CInterface<Private>::format;
