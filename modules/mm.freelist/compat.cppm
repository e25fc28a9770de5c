// Names from earlier releases. New code does not use them.
export module mm.freelist:compat;
import :regions;

export namespace mm::freelist {

using NoBooks = NoRegionRecords;

} // namespace mm::freelist
