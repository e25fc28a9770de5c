// Names from earlier releases. New code does not use them.
export module mm.growth:compat;
import mm.vocabulary;
import :policies;

export namespace mm {

using Appetite = GrowthPolicy;

template <class S>
constexpr GrowthPolicy appetite_for() {
    return growth_policy_for<S>();
}

} // namespace mm

export namespace mm::growth {

template <class Source>
using Generous = FixedStep<Source>;

using Frugal = OnDemand;

} // namespace mm::growth
