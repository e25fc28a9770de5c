// Names from earlier releases. New code does not use them.
export module mm.debug:compat;
import :page_record;

export namespace mm::debug {

using Depot = StackDepot;

} // namespace mm::debug
