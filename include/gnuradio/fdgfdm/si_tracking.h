// The loops with which the link's receiver predicts the self-interference and follows its phase.
#pragma once

#include <gnuradio/fdgfdm/batched_fft.h>

#include <array>
#include <cstddef>

namespace gr::fdgfdm
{

/// out[n] = in[n] * exp(j (phase + step n)), in radians. `out` may be `in`.
void rotate(const Sample* in, double phase, double step, Sample* out, std::size_t count);

/// out = direct * in + image * conj(in) + offset
void widely_linear(
    const Sample* in, Sample direct, Sample image, Sample offset, Sample* out, std::size_t count);

using CurveWeights = std::array<Sample, 5>;

/// out = in * (sum over k of weights[k] t^k), with t = |in|^2 / (|in|^2 + knee), which is below 1.
void bounded_polynomial(
    const Sample* in, const CurveWeights& weights, float knee, Sample* out, std::size_t count);

/// sums[i] = the sum of a * conj(b) over the i-th run of `length` samples.
void run_products(
    const Sample* a, const Sample* b, std::size_t length, Sample* sums, std::size_t runs);

/// sums[i][j] = the sum of conj(row i) * row j, for `count` rows of `length` samples.
void gram(const Sample* rows, std::size_t count, std::size_t length, std::complex<double>* sums);

/// Turns `reference` to the phase of heard * conj(reference), smoothed by pole^|distance|.
///
/// `scale` brings those products near 1. Where `heard` is zero, it has no say. The fit takes up a
/// share of whatever else is in `heard`; if `unbiased`, heard - out holds that at its full size
/// again. `out` is none of the inputs.
void follow_phase(const Sample* heard,
                  const Sample* reference,
                  float pole,
                  float scale,
                  bool unbiased,
                  Sample* out,
                  std::size_t count);

} // namespace gr::fdgfdm
