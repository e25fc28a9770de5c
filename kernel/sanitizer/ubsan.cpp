// What -fsanitize=undefined calls. The first argument of most handlers begins with a Location.
import arch;
import console;
import panic;
import support;

namespace {

struct Location {
    const char* file;
    uint32_t line;
};

void report_check(std::string_view check, const Location& where) {
    const auto describe = [&] {
        console::print("misuse=undefined-behavior check={} source={}:{}", check,
                       where.file ? where.file : "?", where.line);
    };
    panic::misuse(describe, nullptr);
}

} // namespace

// NOLINTBEGIN(bugprone-reserved-identifier, readability-identifier-naming)
#define HANDLER(check)                                                                             \
    void __ubsan_handle_##check(const Location& where) { report_check(#check, where); }

// These two have nowhere to return to.
#define FATAL_HANDLER(check)                                                                       \
    void __ubsan_handle_##check(const Location& where) {                                           \
        report_check(#check, where);                                                               \
        arch::stop(arch::Exit::panic);                                                             \
    }

extern "C" {
HANDLER(add_overflow)
HANDLER(sub_overflow)
HANDLER(mul_overflow)
HANDLER(negate_overflow)
HANDLER(divrem_overflow)
HANDLER(shift_out_of_bounds)
HANDLER(out_of_bounds)
HANDLER(pointer_overflow)
HANDLER(type_mismatch_v1)
HANDLER(load_invalid_value)
HANDLER(invalid_builtin)
HANDLER(nonnull_arg)
HANDLER(alignment_assumption)
HANDLER(vla_bound_not_positive)
HANDLER(float_cast_overflow)
HANDLER(implicit_conversion)
HANDLER(nullability_arg)
HANDLER(function_type_mismatch)
FATAL_HANDLER(builtin_unreachable)
FATAL_HANDLER(missing_return)

// These two get the location of the return statement as their second argument.
void __ubsan_handle_nonnull_return_v1(const void* /*attribute*/, const Location& where) {
    report_check("nonnull_return_v1", where);
}
void __ubsan_handle_nullability_return_v1(const void* /*attribute*/, const Location& where) {
    report_check("nullability_return_v1", where);
}
}
// NOLINTEND(bugprone-reserved-identifier, readability-identifier-naming)
