// Compiles a file, unless the store has the result. ccache cannot do this, because it knows nothing
// of the modules that a file imports and writes.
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

inline int compile(const Store& store, const Words& command) {
    const std::optional<Job> job = read_job(command);
    if (!job) return run(command);
    if (!job->interface.empty()) std::remove((job->interface + ".seal").c_str());
    const std::optional<Text> key = key_of(*job);
    if (!key) return run(command);

    store.claim(*key);
    if (restore(store, *key, *job)) return 0;
    const int status = run(job->command);
    // A file may have been edited while the compiler ran.
    if (status == 0 && key_of(*job) == key) save(store, *key, *job);
    return status;
}
