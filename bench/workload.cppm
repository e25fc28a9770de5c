// A trace as the wall-time benchmarks replay it: it ends by freeing what it left live.
module;
#include <fstream>
#include <sstream>
#include <string>
#include <vector>
export module workload;
export import trace;

export {
    struct Workload {
        std::vector<trace::Operation> operations;
        size_t slots;
    };

    Workload load(const char* path) {
        std::stringstream contents;
        contents << std::ifstream(path).rdbuf();
        const std::string text = contents.str();
        Workload workload{{}, trace::survey(text).slots};
        std::vector<bool> live(workload.slots);
        trace::Reader reader(text);
        while (const auto operation = reader.next()) {
            if (operation->kind == trace::Operation::Kind::free_null) continue;
            workload.operations.push_back(*operation);
            live[operation->id] = operation->kind != trace::Operation::Kind::free;
        }
        if (!reader.error().empty())
            throw std::runtime_error(path + (": " + std::string(reader.error())));
        for (uint32_t id = 0; id < live.size(); ++id)
            if (live[id]) workload.operations.push_back({trace::Operation::Kind::free, id, 0});
        return workload;
    }
}
