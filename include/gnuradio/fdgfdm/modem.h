// With samples grouped by n mod K, GFDM is M FFTs of size K and one M x M matrix for each of the
// K residues. The matrices come from the caller, so one kernel serves every pulse and filter.
#pragma once

#include <gnuradio/fdgfdm/batched_fft.h>
#include <gnuradio/fdgfdm/polyphase_mixer.h>

#include <cstddef>
#include <vector>

namespace gr::fdgfdm
{

/// The sizes of a block, and which of its symbols are in use.
struct BlockLayout {
    std::size_t subcarriers;
    std::size_t subsymbols;
    std::size_t cp_len;
    std::vector<std::size_t> active; // ascending indices m * K + k

    [[nodiscard]] std::size_t block_len() const { return subcarriers * subsymbols; }
    [[nodiscard]] std::size_t samples_per_block() const { return block_len() + cp_len; }
    [[nodiscard]] bool is_full() const { return active.size() == block_len(); }
};

class Modulator
{
public:
    /// weights[p][m][r] is the pulse of subsymbol m at sample p * K + r.
    Modulator(BlockLayout layout, const Sample* weights);

    [[nodiscard]] const BlockLayout& layout() const { return d_layout; }
    void process(const Sample* symbols, Sample* samples, std::size_t blocks) const;

private:
    BlockLayout d_layout;
    BatchedFft d_fft;
    PolyphaseMixer d_mixer;
};

class Demodulator
{
public:
    /// weights[m][p][r] is the receive filter of subsymbol m at sample p * K + r.
    Demodulator(BlockLayout layout, const Sample* weights);

    [[nodiscard]] const BlockLayout& layout() const { return d_layout; }
    void process(const Sample* samples, Sample* symbols, std::size_t blocks) const;

private:
    BlockLayout d_layout;
    BatchedFft d_fft;
    PolyphaseMixer d_mixer;
};

} // namespace gr::fdgfdm
