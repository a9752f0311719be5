// Moves blocks of a far end's signal between the received stream and the frequency domain.
#pragma once

#include <gnuradio/fdgfdm/batched_fft.h>

#include <cstddef>
#include <cstdint>
#include <vector>

namespace gr::fdgfdm
{

/// Samples `start` to `stop` of a stream. Outside them, it reads as zero.
struct Stream {
    const Sample* samples;
    std::int64_t start;
    std::int64_t stop;
};

/// Where a block lies in the stream.
struct Window {
    std::int64_t start;
    const Sample* carrier; // from BlockSpectra::fill_carrier()
    Sample phasor = 1;     // of the carrier, in the middle of the window
    float delay = 0;       // how late the block is in its window: at most half a sample either way
};

/// Each method works on one block, or one spectrum, of size() values.
class BlockSpectra
{
public:
    explicit BlockSpectra(std::size_t size);

    [[nodiscard]] std::size_t size() const { return d_ffts.size(); }
    [[nodiscard]] const FftPair& ffts() const { return d_ffts; }

    /// A carrier of so many radians a sample, whose phase is zero in the middle.
    void fill_carrier(double frequency, Sample* carrier) const;

    /// The FFT of the window, with its carrier and its delay taken out.
    void analyse(const Stream& stream, const Window& window, Sample* spectrum) const;

    /// Undoes analyse() on sent * response. In the window, `rest` becomes the stream less that.
    void subtract(const Stream& stream,
                  const Window& window,
                  const Sample* sent,
                  const Sample* response,
                  Sample* rest) const;

private:
    void delay(Sample* spectrum, float samples) const;

    FftPair d_ffts;
    std::vector<Sample> d_bin_angles; // radians a sample, as the real parts
};

} // namespace gr::fdgfdm
