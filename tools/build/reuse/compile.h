// Compiles a file, unless the store has the result. ccache cannot do this, because it knows nothing
// of the modules that a file imports and writes. There are two chances to stop early:
//
//     source, headers, flags, imports --front end--> LLVM's IR --optimizer, back end--> object
//     \______ the first key ________/                \_ the second key
//
// The second is for the files that import the configuration, directly or not. Each has a new first
// key under every preset, yet most come to the same IR, and the rest is two thirds of the work.
#pragma once
#include "keys.h"

inline Text without_quotes(const Text& text) {
    Text bare;
    for (const char letter : text)
        if (letter != '"') bare += letter;
    return bare;
}

/// Nothing, for a command that CMake has not scanned.
inline std::optional<Job> read_job(const Words& command) {
    Job job{command, value_of(command, "-o"), value_of(command, "-MF"), "", {}, {}};
    const std::optional<Text> map = read_file(job.object + ".modmap");
    if (!map || job.rule.empty() || !has(command, "@" + job.object + ".modmap"))
        return std::nullopt;
    job.module_map = split(without_quotes(*map), "\n");
    for (const Text& line : job.module_map) {
        const Text path = line.substr(line.rfind('=') + 1);
        if (line.starts_with("-fmodule-output=")) job.interface = path;
        if (line.starts_with("-fmodule-file=")) job.imports.push_back(path);
    }
    // The debugging information would name the build folder. It has whole paths to the sources.
    job.command.emplace_back("-fdebug-compilation-dir=/");
    return job;
}

inline Words outputs_of(const Job& job) {
    if (job.interface.empty()) return {job.rule, job.object};
    return {job.rule, job.object, job.interface};
}

/// The compiler reads some files that the scan does not list, such as a sanitizer's exemptions.
inline Text digest_of_all_read(const Text& rule) {
    return Digest().add(text_named_by(rule).value_or("")).text();
}

inline bool restore(const Store& store, const Text& key, const Job& job) {
    const Words outputs = outputs_of(job);
    const std::optional<Result> result = store.fetch(key);
    if (!result || result->parts.size() != outputs.size() + 1) return false;
    if (result->parts.back() != digest_of_all_read(result->parts.front())) return false;
    for (size_t index = 0; index < outputs.size(); ++index)
        if (!write_file(outputs[index], result->parts[index])) return false;
    if (!job.interface.empty()) note_seal(job.interface, result->seal);
    return true;
}

inline void save(const Store& store, const Text& key, const Job& job) {
    Words parts;
    for (const Text& output : outputs_of(job)) {
        const std::optional<Text> contents = read_file(output);
        if (!contents) return;
        parts.push_back(*contents);
    }
    parts.push_back(digest_of_all_read(parts.front()));
    const Text seal = store.keep(key, parts);
    if (!job.interface.empty()) note_seal(job.interface, seal);
}

/// With -flto the back end runs in the linker. ASan would record the name of the IR's file.
inline bool is_worth_two_steps(const Job& job) {
    if (!has(job.command, "-O2") || has(job.command, "-flto")) return false;
    for (const Text& word : job.command)
        if (word.starts_with("-fsanitize=") && contains(word, "address")) return false;
    for (const Text& line : job.module_map)
        if (line.starts_with("-fmodule-file=config=")) return true;
    return false;
}

/// The command without its files and macros.
inline Words back_end_of(const Words& command) {
    Words kept;
    for (size_t at = 0; at < command.size(); ++at) {
        const Text& word = command[at];
        if (has({"-o", "-c", "-MT", "-MF", "-D"}, word))
            ++at;
        else if (word != "-MD" && !word.starts_with("-D") && !word.starts_with('@'))
            kept.push_back(word);
    }
    kept.emplace_back("-Wno-unused-command-line-argument");
    return kept;
}

inline int make_object(const Store& store, const Job& job, const Text& ir_file) {
    Words command = back_end_of(job.command);
    Digest digest = digest_of_tools(command[0]);
    for (const Text& word : command) digest.add(word);
    command.insert(command.end(), {"-o", job.object, "-c", "-x", "ir", ir_file});

    const std::optional<Text> ir = read_file(ir_file);
    if (!ir) return run(command);
    const Text key = digest.add(*ir).text();
    store.claim(key);
    const std::optional<Result> result = store.fetch(key);
    if (result && write_file(job.object, result->parts.front())) return 0;

    if (const int status = run(command)) return status;
    if (const std::optional<Text> object = read_file(job.object)) store.keep(key, {*object});
    return 0;
}

inline int compile_in_two_steps(const Store& store, const Job& job) {
    const Text ir_file = job.object + ".bc";
    Words front_end = job.command;
    // The order of each value's uses steers the optimizer, so it must survive the file.
    front_end.insert(front_end.end(), {"-emit-llvm", "-Xclang", "-disable-llvm-passes", "-Xclang",
                                       "-emit-llvm-uselists", "-o", ir_file});
    if (const int status = run(front_end)) return status;
    const int status = make_object(store, job, ir_file);
    std::remove(ir_file.c_str());
    // Alone, the back end cannot say on which line a fault lies, as in inline assembly.
    const bool found_fault = status == 1;
    return found_fault ? run(job.command) : status;
}

inline int compile(const Store& store, const Words& command) {
    const std::optional<Job> job = read_job(command);
    if (!job) return run(command);
    if (!job->interface.empty()) std::remove((job->interface + ".seal").c_str());
    const std::optional<Text> key = key_of(*job);
    if (!key) return run(command);

    store.claim(*key);
    if (restore(store, *key, *job)) return 0;
    const int status =
        is_worth_two_steps(*job) ? compile_in_two_steps(store, *job) : run(job->command);
    // A file may have been edited while the compiler ran.
    if (status == 0 && key_of(*job) == key) save(store, *key, *job);
    return status;
}
