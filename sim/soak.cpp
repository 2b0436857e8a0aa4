// Streams 64-bit samples from standard input through a core to standard output, with stalls from a seed.
// Input comes in blocks, each after its length. All of a block's outputs are written before the next is read.
// usage: soak SEED OUTPUT_BUS_BITS INPUT_BUS_BITS PATIENCE
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <vector>

#include "Vcore.h"

int main(int, char **argv) {
    uint64_t random = std::strtoull(argv[1], nullptr, 10) * 2 + 1;
    const int output_spare = 64 - std::atoi(argv[2]), input_spare = 64 - std::atoi(argv[3]);
    const long patience = std::atol(argv[4]);
    Vcore core;
    auto fall = [&] { core.clk = 0; core.eval(); };
    auto rise = [&] { core.clk = 1; core.eval(); };
    core.rst = 1;
    core.s_axis_tvalid = 0;
    fall();
    rise();
    core.rst = 0;

    std::vector<int64_t> in, out;
    for (int64_t count; std::fread(&count, 8, 1, stdin) == 1;) {
        in.resize(count);
        out.clear();
        if (std::fread(in.data(), 8, count, stdin) != in.size()) return 1;
        size_t sent = 0;
        for (long idle = 0; out.size() < in.size(); ++idle) {
            if (idle > patience) return 2;
            random = random * 6364136223846793005u + 1442695040888963407u;
            if (!core.s_axis_tvalid && sent < in.size() && random >> 59) {
                core.s_axis_tvalid = 1;
                core.s_axis_tdata = uint64_t(in[sent]) << input_spare >> input_spare;
            }
            core.m_axis_tready = (random >> 50 & 31) != 0;
            fall();
            const bool taken = core.s_axis_tvalid && core.s_axis_tready;
            if (core.m_axis_tvalid && core.m_axis_tready) {
                out.push_back(int64_t(uint64_t(core.m_axis_tdata) << output_spare) >> output_spare);
                idle = 0;
            }
            rise();
            if (taken) {
                ++sent;
                core.s_axis_tvalid = 0;
            }
        }
        std::fwrite(out.data(), 8, out.size(), stdout);
        std::fflush(stdout);
    }
    core.final();
}
