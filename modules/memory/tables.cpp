// The one copy of the functions that tables.cppm declares extern.
module memory;
import mm.paging;

template bool memory::Tables::map(mm::Virtual, Frame, Rights);
template bool memory::Tables::populate(mm::Virtual, size_t, Rights);
template bool memory::Tables::populate(mm::Virtual, size_t, mm::Donor);
template void memory::Tables::unmap(mm::Virtual, size_t);
