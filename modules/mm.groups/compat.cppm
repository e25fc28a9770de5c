// Names from earlier releases. New code does not use them.
export module mm.groups:compat;
import :frames;

export namespace mm::groups {

using Runs = Frames;

} // namespace mm::groups
