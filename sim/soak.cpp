// Streams transfers from standard input through a core to standard output, with stalls from a seed.
// Input comes in blocks, each after its length and that of its answer, which is written before the next is read.
// A transfer is the bytes of its bus, lowest first, as this machine holds the port.
// usage: soak SEED INPUT_BUS_BYTES OUTPUT_BUS_BYTES PATIENCE
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <vector>

#include "Vcore.h"

// The build defines RESET as the port, ACTIVE as its level, and for a core with TID, LANES and CHANNELS.
// For a core with no handshake it defines SPACING, the fewest clocks between two inputs.
template <class Port, size_t Size> void set(Port &port, const char (&bytes)[Size]) {
    std::memset(&port, 0, sizeof port);
    std::memcpy(&port, bytes, Size - 1);
}

int main(int, char **argv) {
    uint64_t random = std::strtoull(argv[1], nullptr, 10) * 2 + 1;
    const size_t input_bytes = std::atoi(argv[2]), output_bytes = std::atoi(argv[3]);
    const long patience = std::atol(argv[4]);
    Vcore core;
    auto fall = [&] { core.clk = 0; core.eval(); };
    auto rise = [&] { core.clk = 1; core.eval(); };
    core.RESET = ACTIVE;
    core.s_axis_tvalid = 0;
    std::memset(&core.s_axis_tdata, 0, sizeof core.s_axis_tdata);
#include "levels.h"  // which the build writes: a line for each level that the core has
    fall();
    rise();
    core.RESET = !ACTIVE;
#ifdef CHANNELS
    core.s_axis_tid = 0;
#endif
#ifdef LAST
    core.s_axis_tlast = 1;  // so that a decimator holds no output back
#endif

#ifdef SPACING
    long waited = SPACING;
#endif

    std::vector<uint8_t> in, out;
    for (int64_t sizes[2]; std::fread(sizes, 8, 2, stdin) == 2;) {
        in.resize(sizes[0]);
        out.resize(sizes[1]);
        if (std::fread(in.data(), 1, in.size(), stdin) != in.size()) return 1;
        size_t sent = 0, received = 0;
        for (long idle = 0; sent < in.size() || received < out.size(); ++idle) {
            if (idle > patience) return 2;
            random = random * 6364136223846793005u + 1442695040888963407u;
#ifdef SPACING
            const bool may_send = ++waited >= SPACING, takes = true;
#else
            const bool may_send = true, takes = core.m_axis_tready = (random >> 50 & 31) != 0;
#endif
            if (!core.s_axis_tvalid && may_send && sent < in.size() && random >> 59) {
                core.s_axis_tvalid = 1;
                std::memcpy(&core.s_axis_tdata, &in[sent], input_bytes);
            }
            fall();
#ifdef SPACING
            const bool taken = core.s_axis_tvalid;
            if (taken) waited = 0;
#else
            const bool taken = core.s_axis_tvalid && core.s_axis_tready;
#endif
            if (core.m_axis_tvalid && takes) {
                if (received == out.size()) return 3;
                std::memcpy(&out[received], &core.m_axis_tdata, output_bytes);
                received += output_bytes;
                idle = 0;
            }
            rise();
            if (taken) {
#ifdef CHANNELS
                core.s_axis_tid = (core.s_axis_tid + LANES) % CHANNELS;
#endif
                sent += input_bytes;
                idle = 0;
                core.s_axis_tvalid = 0;
            }
        }
        std::fwrite(out.data(), 1, out.size(), stdout);
        std::fflush(stdout);
    }
    core.final();
}
