#pragma once

#include <gnuradio/fdgfdm/batched_fft.h>

#include <cstddef>
#include <vector>

namespace gr::fdgfdm
{

/// As Fir, by overlap-save: faster from about 25 complex taps on, but its rounding depends on where
/// a call begins, and one wild sample spoils a whole FFT.
class FftFilter
{
public:
    /// The FFTs must be longer than the taps.
    FftFilter(FftPair ffts, const Sample* taps, std::size_t length);

    /// The outputs that one FFT gives.
    [[nodiscard]] std::size_t hop() const { return d_ffts.size() - d_length + 1; }

    void apply(const Sample* in, const Sample* base, Sample* out, std::size_t count) const;

private:
    FftPair d_ffts;
    std::size_t d_length;
    std::vector<Sample> d_response;
};

} // namespace gr::fdgfdm
