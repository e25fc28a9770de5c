module mm.vocabulary;

namespace mm {
namespace {

constinit PreemptionHandler preemption_handler = nullptr;

} // namespace

PreemptionHandler set_preemption_handler(PreemptionHandler handler) {
    return std::exchange(preemption_handler, handler);
}

void preemption_point() {
    if (preemption_handler) preemption_handler();
}

} // namespace mm
