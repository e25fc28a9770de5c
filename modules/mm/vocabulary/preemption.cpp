module mm.vocabulary;

namespace mm {
namespace {

constinit PauseHandler pause_handler = nullptr;

} // namespace

PauseHandler set_pause_handler(PauseHandler handler) {
    return std::exchange(pause_handler, handler);
}

void pause() {
    if (pause_handler) pause_handler();
}

} // namespace mm
