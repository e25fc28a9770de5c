// How an allocator reports a bug in its caller, such as a double free.
export module mm.vocabulary:misuse;
import support;

export namespace mm {

enum class Misuse : uint8_t {
    double_free,
    invalid_free,
    corruption,
    overflow,
    underflow,
    use_after_free,
};

/// Return addresses, innermost first; unused entries are 0.
using Backtrace = std::array<uintptr_t, 6>;

/// What a checking wrapper remembers of a block.
struct BlockHistory {
    uintptr_t address = 0;
    size_t size = 0;
    Backtrace allocated_by{};
    Backtrace freed_by{};
};

enum class Access : uint8_t { read, write };

struct Report {
    Misuse kind;
    uintptr_t address;
    std::string_view allocator;
    const BlockHistory* block = nullptr;
    Access access = Access::read;
    size_t access_size = 0; // 0 unless the misuse was caught at the access itself
    size_t size = 0;        // if `block` is null: the size in the block's header, if that is valid
    uintptr_t caller = 0;   // of the faulty call, if a checking wrapper knows it
};

/// If the handler returns, the allocator abandons the faulty operation and stays usable.
using MisuseHandler = void (*)(const Report&);

/// Returns the previous handler. If no handler is set, a report executes a trap instruction.
MisuseHandler set_misuse_handler(MisuseHandler handler);

[[gnu::cold]] void report(const Report& details);
[[gnu::cold]] void report(Misuse kind, uintptr_t address, const std::string_view& allocator);

/// Writes `misuse=KIND address=0x... allocator=NAME`, and `size=` if the block's header gave a
/// size.
void describe_briefly(support::Writer out, const Report& details);

/// Writes the same, followed by what is known about the block and the access.
void describe(support::Writer out, const Report& details);

} // namespace mm
