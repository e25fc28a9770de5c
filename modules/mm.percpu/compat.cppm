// Names from earlier releases. New code does not use them.
export module mm.percpu:compat;
import :frames;

export namespace mm::percpu {

using SpanStates = FrameStates;

} // namespace mm::percpu
