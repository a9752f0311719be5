// Moves blocks of a far end's signal between the received stream and the frequency domain.
#pragma once

#include <gnuradio/fdgfdm/batched_fft.h>

#include <cstddef>
#include <cstdint>
#include <vector>

namespace gr::fdgfdm
{

/// Where a block lies in the received stream. It mirrors a NumPy record.
struct Placement {
    std::int64_t start; // of the window; samples outside the stream read as zero
    std::int64_t frame; // the row of a table of channel responses
    double phase;       // of the carrier in the middle of the window, in radians
    double frequency;   // of the carrier, in radians a sample
    double delay;       // how late the block is in its window: at most half a sample either way
};

/// Each method works on `count` blocks. Spectra, blocks and tables have rows of `size` values.
class BlockSpectra
{
public:
    explicit BlockSpectra(std::size_t size);

    [[nodiscard]] std::size_t size() const { return d_size; }

    /// The FFT of each window, with its carrier and its delay taken out.
    void analyse(const Sample* stream,
                 std::size_t stream_len,
                 const Placement* places,
                 Sample* spectra,
                 std::size_t count);

    /// The unnormalised inverse FFT of each spectrum times its frame's weights.
    void equalise(const Sample* spectra,
                  const Sample* weights,
                  const Placement* places,
                  Sample* blocks,
                  std::size_t count);

    /// The FFT of each block.
    void transform(const Sample* blocks, Sample* spectra, std::size_t count);

    /// Adds (heard * turn - response * sent) * conj(sent) of each block to its frame's row of sums.
    void add_errors(const Sample* heard,
                    const Sample* turns,
                    const Sample* sent,
                    const Sample* responses,
                    const Placement* places,
                    Sample* sums,
                    std::size_t count) const;

    /// Undoes analyse() on sent * response. In each window, `rest` becomes the stream less that.
    void subtract(const Sample* stream,
                  std::size_t stream_len,
                  const Sample* sent,
                  const Sample* responses,
                  const Placement* places,
                  Sample* rest,
                  std::size_t count);

private:
    void delay(Sample* spectrum, double samples) const;
    /// A window of the carrier, whose phase is zero in the middle.
    const Sample* carrier(double frequency);

    std::size_t d_size;
    BatchedFft d_forward;
    BatchedFft d_inverse;
    std::vector<Sample> d_bin_angles; // radians a sample, as both parts
    std::vector<Sample> d_carrier;
    double d_carrier_frequency = 0;
};

} // namespace gr::fdgfdm
