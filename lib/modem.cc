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

void Modulator::process(const Sample* symbols, Sample* samples, std::size_t blocks)
{
    for (std::size_t block = 0; block < blocks; ++block) {
        const Sample* grid = symbols;
        if (!d_layout.is_full()) {
            // The unused places of this buffer are zero, and nothing ever writes to them.
            for (std::size_t n = 0; n < d_layout.active.size(); ++n) {
                d_fft.input()[d_layout.active[n]] = symbols[n];
            }
            grid = d_fft.input();
        }
        d_fft.transform(grid, d_fft.output());
        d_mixer.mix(d_fft.output(), samples + d_layout.cp_len);
        std::copy_n(samples + d_layout.block_len(), d_layout.cp_len, samples);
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

void Demodulator::process(const Sample* samples, Sample* symbols, std::size_t blocks)
{
    for (std::size_t block = 0; block < blocks; ++block) {
        d_mixer.mix(samples + d_layout.cp_len, d_fft.input());
        if (d_layout.is_full()) {
            d_fft.transform(d_fft.input(), symbols);
        } else {
            d_fft.transform(d_fft.input(), d_fft.output());
            for (std::size_t n = 0; n < d_layout.active.size(); ++n) {
                symbols[n] = d_fft.output()[d_layout.active[n]];
            }
        }
        symbols += d_layout.active.size();
        samples += d_layout.samples_per_block();
    }
}

} // namespace gr::fdgfdm
