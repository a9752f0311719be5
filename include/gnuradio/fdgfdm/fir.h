// FIR filtering with no state: `in` holds count + length - 1 samples, the oldest first.
#pragma once

#include <gnuradio/fdgfdm/batched_fft.h>

#include <cstddef>

namespace gr::fdgfdm
{

/// out[n] += sum over l of taps[l] * in[n + length - 1 - l]. Real taps take half the time.
void fir_add(
    const Sample* in, const Sample* taps, std::size_t length, Sample* out, std::size_t count);

/// sums[l] = sum over n of conj(in[n + length - 1 - l]) * other[n]: the gradient of fir_add.
void correlate(
    const Sample* in, const Sample* other, std::size_t count, Sample* sums, std::size_t length);

} // namespace gr::fdgfdm
