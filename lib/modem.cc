#include <gnuradio/fdgfdm/buffer.h>
#include <gnuradio/fdgfdm/modem.h>

#include <algorithm>
#include <utility>

namespace gr::fdgfdm
{

Modulator::Modulator(BlockLayout layout, const Sample* weights)
    : d_layout(std::move(layout)),
      d_fft(d_layout.subcarriers, d_layout.subsymbols, BatchedFft::Direction::inverse),
      d_mixer(weights, d_layout.subsymbols, d_layout.subcarriers)
{
}

void Modulator::process(const Sample* symbols, Sample* samples, std::size_t blocks) const
{
    const std::size_t size = d_layout.block_len();
    thread_local Buffer scratch;
    const auto [grid, spread] = scratch.rows<2>(size);
    if (!d_layout.is_full()) {
        std::fill_n(grid, size, Sample{});
    }
    for (std::size_t block = 0; block < blocks; ++block) {
        if (d_layout.is_full()) {
            d_fft.transform(symbols, spread);
        } else {
            for (std::size_t n = 0; n < d_layout.active.size(); ++n) {
                grid[d_layout.active[n]] = symbols[n];
            }
            d_fft.transform(grid, spread);
        }
        d_mixer.mix(spread, samples + d_layout.cp_len);
        std::copy_n(samples + size, d_layout.cp_len, samples);
        symbols += d_layout.active.size();
        samples += d_layout.samples_per_block();
    }
}

Demodulator::Demodulator(BlockLayout layout, const Sample* weights)
    : d_layout(std::move(layout)),
      d_fft(d_layout.subcarriers, d_layout.subsymbols, BatchedFft::Direction::forward),
      d_mixer(weights, d_layout.subsymbols, d_layout.subcarriers)
{
}

void Demodulator::process(const Sample* samples, Sample* symbols, std::size_t blocks) const
{
    thread_local Buffer scratch;
    const auto [grid, spread] = scratch.rows<2>(d_layout.block_len());
    for (std::size_t block = 0; block < blocks; ++block) {
        d_mixer.mix(samples + d_layout.cp_len, spread);
        if (d_layout.is_full()) {
            d_fft.transform(spread, symbols);
        } else {
            d_fft.transform(spread, grid);
            for (std::size_t n = 0; n < d_layout.active.size(); ++n) {
                symbols[n] = grid[d_layout.active[n]];
            }
        }
        symbols += d_layout.active.size();
        samples += d_layout.samples_per_block();
    }
}

} // namespace gr::fdgfdm
