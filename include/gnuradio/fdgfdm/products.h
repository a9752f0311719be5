// Sums of products of signals.
#pragma once

#include <gnuradio/fdgfdm/sample.h>

#include <cstddef>

namespace gr::fdgfdm
{

/// sums[i] = the sum of a * conj(b) over the i-th run of `length` samples.
void run_products(
    const Sample* a, const Sample* b, std::size_t length, Sample* sums, std::size_t runs);

/// sums[i][j] = the sum of conj(row i) * row j, for `count` rows of `length` samples.
void gram(const Sample* rows, std::size_t count, std::size_t length, std::complex<double>* sums);

/// sums[l] = sum over n of conj(in[n + length - 1 - l]) * other[n]: the gradient of a filter.
void correlate(
    const Sample* in, const Sample* other, std::size_t count, Sample* sums, std::size_t length);

} // namespace gr::fdgfdm
