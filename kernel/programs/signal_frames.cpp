// Enters a signal handler, and returns from it. The kernel keeps nothing meanwhile. It saves the
// interrupted state in a frame on the user's stack, and makes the program "call" the handler:
//
//     sp -> | return address | arguments | registers and signal mask | FPU state | old stack ...
//
// The return address leads to the C library's restorer, which calls sigreturn, and that loads the
// state from the frame. So a handler can change the registers, or leave by siglongjmp instead. For
// the same reason sigreturn trusts nothing in the frame.
module kernel.programs;
import arch;
import arch.user_state;
import linux_abi;

namespace programs {
namespace {

using namespace linux_abi;

/// struct sigcontext
struct SavedContext {
    uint32_t gs, fs;
    arch::UserRegisters registers;
    uint32_t fpu_state; // its address
    uint32_t low_mask;
    uint32_t fault_address;
};

/// Machine code that calls sigreturn, for an action that has no restorer.
using Trampoline = std::array<uint8_t, 8>;

/// The frame for a handler that takes only the signal's number.
struct PlainFrame {
    uint32_t return_address;
    uint32_t number;
    SavedContext context;
    uint32_t high_mask;
    Trampoline trampoline{0x58, 0xB8, 119, 0, 0, 0, 0xCD, 0x80}; // pop; mov $119, %eax; int $0x80
};

/// ucontext_t
struct UserContext {
    uint32_t flags, link;
    SignalStack stack;
    SavedContext context;
    SignalSet mask;
};

/// The frame for a handler with SA_SIGINFO.
struct InfoFrame {
    uint32_t return_address;
    uint32_t number, info_address, context_address;
    PaddedSignalInfo info;
    UserContext user_context;
    Trampoline trampoline{0xB8, 173, 0, 0, 0, 0xCD, 0x80}; // mov $173, %eax; int $0x80
};

constexpr uint32_t info_offset = 4 * sizeof(uint32_t);
constexpr uint32_t user_context_offset = info_offset + sizeof(PaddedSignalInfo);

static_assert(sizeof(SavedContext) == 88 && sizeof(UserContext) == 116);

/// The ABI wants the first argument of a function to be aligned to 16 bytes.
constexpr uint32_t frame_below(uint32_t address, size_t size) {
    return mm::align_down(address - size, 16) - 4;
}

uint32_t return_address_for(const SignalAction& action, uint32_t frame_end) {
    return (action.flags & sa::restorer) != 0 ? action.restorer : frame_end - sizeof(Trampoline);
}

bool restore(const SavedContext& context, SignalSet mask) {
    Process& process = current_process();
    arch::FpuImage image = arch::UserState{}.fpu_image();
    if (context.fpu_state != 0 && copy_from_user(context.fpu_state, &image, sizeof image).failed())
        return false;
    process.registers = arch::sanitize(context.registers);
    process.registers.stack_pointer = context.registers.esp; // the copy that a handler may change
    process.user_state.set_fpu_image(image);
    process.user_state.fs = arch::sanitize_selector(context.fs);
    process.user_state.gs = arch::sanitize_selector(context.gs);
    process.user_state.restore();
    process.signals.set_blocked(mask);
    return true;
}

/// Writes the frame, and points the registers at it. Returns false if the stack has no room.
bool push_frame(Process& process, const SignalInfo& info, const SignalAction& action) {
    const SignalStack& alternate = process.signals.alternate_stack;
    const arch::UserState& state = process.user_state;
    arch::UserRegisters& registers = process.registers;
    const bool was_on_alternate = alternate.contains(registers.stack_pointer);
    const bool switches = (action.flags & sa::onstack) != 0 && alternate.size != 0;
    const uint32_t top =
        switches && !was_on_alternate ? alternate.base + alternate.size : registers.stack_pointer;

    const bool has_info = (action.flags & sa::siginfo) != 0;
    const uint32_t fpu_at = mm::align_down(top - sizeof(arch::FpuImage), 16);
    const uint32_t frame_at =
        frame_below(fpu_at, has_info ? sizeof(InfoFrame) : sizeof(PlainFrame));
    if ((switches || was_on_alternate) && !alternate.contains(frame_at)) return false;
    if (put_user(fpu_at, state.fpu_image()).failed()) return false;

    const SignalSet mask = process.signals.saved_mask.value_or(process.signals.blocked);
    SavedContext context{state.gs, state.fs, registers, fpu_at, static_cast<uint32_t>(mask), 0};
    context.registers.esp = registers.stack_pointer;
    if (registers.vector == arch::page_fault) context.fault_address = info.sender_or_address;

    const uint32_t info_at = frame_at + info_offset;
    const uint32_t context_at = frame_at + user_context_offset;
    if (has_info) {
        const UserContext user{0, 0, alternate.as_seen_from(registers.stack_pointer), context,
                               mask};
        const uint32_t back = return_address_for(action, frame_at + sizeof(InfoFrame));
        const InfoFrame frame{back, info.number, info_at, context_at, {info}, user};
        if (put_user(frame_at, frame).failed()) return false;
    } else {
        const uint32_t back = return_address_for(action, frame_at + sizeof(PlainFrame));
        const PlainFrame frame{back, info.number, context, static_cast<uint32_t>(mask >> 32)};
        if (put_user(frame_at, frame).failed()) return false;
    }
    registers = arch::initial_registers(action.handler, frame_at);
    // These are the arguments of a handler that was compiled with -mregparm=3.
    registers.eax = info.number;
    registers.edx = has_info ? info_at : 0;
    registers.ecx = has_info ? context_at : 0;
    // A backtrace in the handler follows the frame pointer into the interrupted code.
    registers.ebp = context.registers.ebp;
    return true;
}

// When sigreturn is called, the handler has popped the return address. The plain restorer has also
// popped the signal's number.

bool pop_plain_frame(uint32_t stack_pointer) {
    PlainFrame frame{};
    return !copy_from_user(stack_pointer - 8, &frame, sizeof frame).failed() &&
           restore(frame.context, SignalSet{frame.high_mask} << 32 | frame.context.low_mask);
}

bool pop_info_frame(uint32_t stack_pointer) {
    UserContext user{};
    const uint32_t address = stack_pointer - 4 + user_context_offset;
    return !copy_from_user(address, &user, sizeof user).failed() &&
           restore(user.context, user.mask);
}

} // namespace

bool enter_handler(const SignalInfo& info) {
    Process& process = current_process();
    SignalState& signals = process.signals;
    SignalAction& action = signals.action_for(info.signal());
    process.user_state.save();
    const bool has_entered = push_frame(process, info, action);
    if (has_entered) process.user_state.set_fpu_image(arch::UserState{}.fpu_image());
    process.user_state.restore();
    if (!has_entered) return false;

    const SignalSet itself = (action.flags & sa::nodefer) != 0 ? 0 : set_of(info.signal());
    signals.set_blocked(signals.blocked | action.mask | itself);
    signals.saved_mask.reset();
    if ((action.flags & sa::resethand) != 0) action.handler = SignalAction::by_default;
    return true;
}

void return_from_handler(bool has_info) {
    const uint32_t stack_pointer = current_process().registers.stack_pointer;
    if (!(has_info ? pop_info_frame(stack_pointer) : pop_plain_frame(stack_pointer)))
        reject_signal_frame();
}

} // namespace programs
