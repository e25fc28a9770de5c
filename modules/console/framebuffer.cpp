// Draws the screen's characters in a graphics mode, for machines that have no VGA text.
module console;

namespace console {
namespace {

constexpr size_t cell_width = font::width + 1;
constexpr size_t cell_height = font::height + 2;

constinit boot::Framebuffer mode{};
constinit volatile uint8_t* pixels = nullptr;
constinit size_t scale = 1;

uint32_t pixel_for(unsigned colour) {
    uint32_t pixel = 0;
    unsigned bit = 4;
    for (const auto channel : mode.red_green_blue) {
        if ((colour & bit) != 0) pixel |= 0xC0U >> (8 - channel.bits) << channel.position;
        bit >>= 1;
    }
    return pixel;
}

void draw(size_t column, size_t row, Cell cell) {
    const std::array ink{pixel_for(cell.colour >> 4), pixel_for(cell.colour & 0x0F)};
    const size_t pixel_size = (mode.bits_per_pixel + 7) / 8;
    for (size_t y = 0; y < cell_height * scale; ++y) {
        volatile uint8_t* at = pixels + (row * cell_height * scale + y) * mode.pitch +
                               column * cell_width * scale * pixel_size;
        for (size_t x = 0; x < cell_width * scale; ++x) {
            const uint32_t pixel =
                ink[font::has_pixel(cell.character, x / scale, y / scale - 1) ? 1 : 0];
            if (pixel_size == 4)
                *reinterpret_cast<volatile uint32_t*>(at) = pixel;
            else
                for (size_t byte = 0; byte < pixel_size; ++byte) at[byte] = pixel >> 8 * byte;
            at += pixel_size;
        }
    }
}

} // namespace

void use_framebuffer(const boot::Framebuffer& framebuffer, void* mapped) {
    mode = framebuffer;
    pixels = static_cast<uint8_t*>(mapped);
    scale = std::max<size_t>(1, mode.width / (80 * cell_width));
    __builtin_memset(mapped, 0, mode.pitch * mode.height);
    use_display({std::min<size_t>(mode.width / (cell_width * scale), Screen::column_limit),
                 std::min<size_t>(mode.height / (cell_height * scale), Screen::row_limit), draw,
                 [](size_t column, size_t row) { draw(column, row, {'_', 0x07}); }});
}

} // namespace console
