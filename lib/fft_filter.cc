#include <gnuradio/fdgfdm/buffer.h>
#include <gnuradio/fdgfdm/fft_filter.h>

#include "complex_vector.h"

#include <algorithm>
#include <functional>
#include <utility>

namespace gr::fdgfdm
{

FftFilter::FftFilter(FftPair ffts, const Sample* taps, std::size_t length)
    : d_ffts(std::move(ffts)), d_length(length), d_response(d_ffts.size())
{
    // Advanced by the filter's memory, so that the valid outputs come first.
    const std::size_t size = d_ffts.size();
    std::vector<Sample> advanced(size);
    for (std::size_t l = 0; l < length; ++l) {
        advanced[(size + l + 1 - length) % size] = taps[l] / static_cast<float>(size);
    }
    d_ffts.forward.transform(advanced.data(), d_response.data());
}

void FftFilter::apply(const Sample* in, const Sample* base, Sample* out, std::size_t count) const
{
    thread_local Buffer scratch;
    const std::size_t size = d_ffts.size();
    const auto [window, spectrum] = scratch.rows<2>(size);
    for (std::size_t at = 0; at < count; at += hop()) {
        const std::size_t left = count - at + d_length - 1;
        if (left < size) {
            std::fill(std::copy_n(in + at, left, window), window + size, Sample{});
        }
        d_ffts.forward.transform(left < size ? window : in + at, spectrum);
        simd::transform(std::multiplies<>(), spectrum, size, spectrum, d_response.data());
        d_ffts.inverse.transform(spectrum, window);
        const std::size_t valid = std::min(hop(), count - at);
        if (base == nullptr) {
            std::copy_n(window, valid, out + at);
        } else {
            simd::transform(std::plus<>(), out + at, valid, window, base + at);
        }
    }
}

} // namespace gr::fdgfdm
