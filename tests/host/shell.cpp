#include <doctest/doctest.h>
#include <memory>
#include <string>
import fixtures;
import shell;

namespace {

constexpr std::array commands{shell::Command{"at", "ADDR", "", [](shell::Call& call) {
                                                 const uint32_t address = call.address();
                                                 if (call.ready()) call.print_address(address);
                                             }}};

std::string run(std::string_view script) {
    std::string output;
    const auto interpreter = std::make_unique<shell::Interpreter>();
    interpreter->run(script, commands, fixtures::writer_to(output));
    CHECK(interpreter->failed() == (output.find("error: ") != std::string::npos));
    return output;
}

/// The lines that some keys enter, each followed by `|`.
std::string typed(const std::string& keys) {
    shell::Editor editor;
    std::string echo;
    std::string lines;
    for (const char key : keys) {
        const auto event = editor.press(key, fixtures::writer_to(echo));
        if (event == shell::Editor::Event::line) lines.append(editor.line()).append("|");
        if (event == shell::Editor::Event::too_long) lines.append("(too long)|");
    }
    return lines;
}

template <class... Values>
std::string format(support::Format<sizeof...(Values)> text, const Values&... values) {
    std::string output;
    support::print(fixtures::writer_to(output), text, values...);
    return output;
}

} // namespace

TEST_CASE("the formatter prints each type") {
    CHECK(format("{} {} {} {}", 0, -12, 'c', "text") == "0 -12 c text");
    CHECK(format("{} {}", ~uint64_t{0}, support::Hex{0x1234ABCDE}) ==
          "18446744073709551615 0x1234ABCDE");
    CHECK(format("{} {}", mm::Physical{0xB8000}, support::Fixed{5, 2}) == "0x000B8000 0.05");
    CHECK(format("[{:4}][{:<4}][{:1}]", 7, "a", 123) == "[   7][a   ][123]");
}

TEST_CASE("numbers are decimal or hexadecimal, with K or M") {
    CHECK(shell::parse_number("010") == 10U);
    CHECK(shell::parse_number("0xfFK") == 255U * 1024);
    CHECK(shell::parse_number("4095m") == 0xFFF00000U);
    CHECK(shell::parse_number("4294967295") == 0xFFFFFFFFU);
    for (const char* bad :
         {"", "K", "0x", "-1", "1.5", "12z", "4096M", "4294967296", "0x100000000", "1KK"})
        CHECK(!shell::parse_number(bad));
}

TEST_CASE("@N names an earlier address") {
    CHECK(run("at 4K; at 0;at @1+0x10 ;; at @3-1K") ==
          "addr=0x00001000\naddr=null\naddr=0x00001010\naddr=0x00000C10\n");
    CHECK(run("at @1") == "error: at: @1 names no address; 0 have been printed\n");
    CHECK(run("at 1; at @1-2").ends_with("@1-2 is outside the address space\n"));
}

TEST_CASE("a bad command gets one message, and the script goes on") {
    CHECK(run("at; at 1") ==
          "error: at: an argument is missing; usage: at ADDR\naddr=0x00000001\n");
    CHECK(run("at 1 2") == "error: at: '2' is one argument too many; usage: at ADDR\n");
    CHECK(run("where") == "error: this kernel has no command 'where'; try help\n");
}

TEST_CASE("lines can be edited and recalled") {
    CHECK(typed("a\r\nb\nc\r") == "a|b|c|");
    CHECK(typed("\x7F"
                "mex\x7Fm\r") == "mem|");
    CHECK(typed("aloc\x1B[D\x1B[Dl\x1B[F 8\x01\x1B[3~A\r") == "Alloc 8|");
    CHECK(typed("one two\x17three\r"
                "gone\x15kept\r"
                "dropped\x03") == "one three|kept||");
    CHECK(typed("a\rb\r\x1B[A\x1B[A\x1B[A\r"
                "c\x1B[A\x1B[B\r") == "a|b|a|c|");
    CHECK(typed(std::string(300, 'x') + "\rok\r") == "(too long)|ok|");
}

TEST_CASE("words are unquoted as in a Unix shell") {
    const auto split = [](std::string_view text) {
        std::string room(text.size() + 1, '?');
        std::string words(shell::split_words(text, room.data()).value_or("open"));
        for (char& letter : words) letter = letter == '\0' ? '|' : letter;
        return words;
    };
    CHECK(split("") == "");
    CHECK(split(" a\tb  c") == "a|b|c|");
    CHECK(split(R"('a "b'"'c" '' d\ \'e)") == R"(a "b'c||d 'e|)");
    CHECK(split(R"("\"\\\n" '\' \)") == R"("\\n|\|\|)");
    CHECK(split("a 'b") == "open");
    std::string_view script = R"(a ';' ";" \; b; c)";
    CHECK(shell::take_until_unquoted(script, ';') == R"(a ';' ";" \; b)");
    CHECK(script == " c");
}
