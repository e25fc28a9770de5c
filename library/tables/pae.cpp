import library.tables;
import mm.paging;

namespace {
struct Private : mm::paging::Pae {};
} // namespace

extern "C" constinit const library::Format kpt_pae = library::CInterface<Private>::format;
