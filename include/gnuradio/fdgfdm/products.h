// Sums of products of signals.
#pragma once

#include <gnuradio/fdgfdm/sample.h>

#include <cstddef>

namespace gr::fdgfdm
{

/// sums[i] = the sum of a * conj(b) over the i-th run of `length` samples.
void run_products(
    const Sample* a, const Sample* b, std::size_t length, Sample* sums, std::size_t runs);

/// sums[l] = sum over n of conj(in[n + length - 1 - l]) * other[n]: the gradient of a filter.
void correlate(
    const Sample* in, const Sample* other, std::size_t count, Sample* sums, std::size_t length);

/// The same on this thread alone, for lags `first` to `stop` of `length`.
void correlate_lags(const Sample* in,
                    const Sample* other,
                    std::size_t count,
                    Sample* sums,
                    std::size_t length,
                    std::size_t first,
                    std::size_t stop);

/// The phase of a * conj(b), as a phasor: 1 where that is 0. `scale` must bring it near 1.
void phasors_between(const Sample* a, const Sample* b, float scale, Sample* out, std::size_t count);

/// in + plus - minus, and 0 where `in` is 0.
void add_where_known(
    const Sample* in, const Sample* plus, const Sample* minus, Sample* out, std::size_t count);

} // namespace gr::fdgfdm
