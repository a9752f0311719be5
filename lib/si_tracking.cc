#include <gnuradio/fdgfdm/si_tracking.h>

#include "interleaved.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

namespace gr::fdgfdm
{
namespace
{

using namespace interleaved;

// A phasor that is turned step by step is computed anew after this many samples.
constexpr std::size_t exact_every = 1024;
// Keeps the smoother off zero, where it has no phase, and out of slow denormal numbers.
constexpr float smallest_product = 1e-15F;
// The samples over which the share that a fit takes up is averaged.
constexpr std::size_t unbias_len = 256;

template <class Vector>
Vector square_root(Vector value)
{
    for (std::size_t lane = 0; lane < lanes<Vector>; ++lane) {
        value[lane] = std::sqrt(value[lane]);
    }
    return value;
}

} // namespace

void rotate(const Sample* in, double phase, double step, Sample* out, std::size_t count)
{
    vectorised([=](auto width) {
        using Vector = simd::Floats<width>;
        // Several vectors at once, since each step of a phasor waits for the one before.
        constexpr std::size_t vectors = 4;
        constexpr std::size_t stride = vectors * width / 2;
        std::array<Sample, stride> offsets;
        const std::complex<double> one_step = std::polar(1.0, step);
        std::complex<double> turned = 1;
        for (Sample& offset : offsets) {
            offset = Sample(turned);
            turned *= one_step;
        }
        const auto advance = repeated<Vector>(Sample(turned));

        for (std::size_t start = 0; start < count; start += exact_every) {
            const std::size_t stop = std::min(start + exact_every, count);
            auto first = repeated<Vector>(
                Sample(std::polar(1.0, phase + step * static_cast<double>(start))));
            std::size_t n = start;
            for (; n + stride <= stop; n += stride) {
                for (std::size_t at = 0; at < stride; at += width / 2) {
                    const Vector phasors = times(first, load<Vector>(&offsets[at]));
                    store(out + n + at, times(load<Vector>(in + n + at), phasors));
                }
                first = times(first, advance);
            }
            for (std::size_t at = 0; n + at < stop; ++at) {
                out[n + at] = in[n + at] * (Sample{first[0], first[1]} * offsets[at]);
            }
        }
    });
}

void widely_linear(
    const Sample* in, Sample direct, Sample image, Sample offset, Sample* out, std::size_t count)
{
    const Sample by_real = direct + image;
    const Sample by_imag = Sample{0, 1} * (direct - image);
    vectorised([=](auto width) {
        sweep<width>(count, [=](auto zero, std::size_t n) {
            using Vector = decltype(zero);
            const auto x = load<Vector>(in + n);
            store(out + n, doubled<0>(x) * repeated<Vector>(by_real) +
                               doubled<1>(x) * repeated<Vector>(by_imag) +
                               repeated<Vector>(offset));
        });
    });
}

void bounded_polynomial(
    const Sample* in, const CurveWeights& weights, float knee, Sample* out, std::size_t count)
{
    vectorised([=](auto width) {
        sweep<width>(count, [=](auto gain, std::size_t n) {
            using Vector = decltype(gain);
            const auto x = load<Vector>(in + n);
            const Vector power = dot(x, x);
            const Vector t = power / (power + knee);
            for (std::size_t k = weights.size(); k-- > 0;) {
                gain = gain * t + repeated<Vector>(weights[k]);
            }
            store(out + n, times(x, gain));
        });
    });
}

void run_products(
    const Sample* a, const Sample* b, std::size_t length, Sample* sums, std::size_t runs)
{
    vectorised([=](auto width) {
        for (std::size_t run = 0; run < runs; ++run) {
            const std::size_t start = run * length;
            Sum<width> sum;
            sweep<width>(length, [&](auto zero, std::size_t n) {
                using Vector = decltype(zero);
                sum.add(times_conjugate(load<Vector>(a + start + n), load<Vector>(b + start + n)));
            });
            sums[run] = sum.total();
        }
    });
}

void gram(const Sample* rows, std::size_t count, std::size_t length, std::complex<double>* sums)
{
    // Short sums in single precision stay in the cache, and are added up in double.
    constexpr std::size_t run = 256;
    std::fill_n(sums, count * count, 0);
    for (std::size_t start = 0; start < length; start += run) {
        for (std::size_t i = 0; i < count; ++i) {
            for (std::size_t j = i; j < count; ++j) {
                Sample sum;
                run_products(rows + j * length + start, rows + i * length + start,
                             std::min(run, length - start), &sum, 1);
                sums[i * count + j] += sum;
                sums[j * count + i] = std::conj(sums[i * count + j]);
            }
        }
    }
}

void follow_phase(const Sample* heard,
                  const Sample* reference,
                  float pole,
                  float scale,
                  bool unbiased,
                  Sample* out,
                  std::size_t count)
{
    thread_local std::vector<Sample> scratch;
    scratch.resize(std::max(scratch.size(), 2 * count));
    Sample* const products = scratch.data();
    Sample* const from_future = products + count;

    vectorised([=](auto width) {
        sweep<width>(count, [=](auto zero, std::size_t n) {
            using Vector = decltype(zero);
            const Vector scaled = load<Vector>(reference + n) * scale;
            store(products + n, times_conjugate(load<Vector>(heard + n), scaled) +
                                    repeated<Vector>(smallest_product));
        });

        // Both directions in one loop, so that neither waits on its own latency.
        using Pair = simd::Floats<2>;
        Pair forward{};
        Pair backward{};
        for (std::size_t n = 0; n < count; ++n) {
            forward = forward * pole + load<Pair>(products + n);
            backward = backward * pole + load<Pair>(products + count - 1 - n);
            store(out + n, forward);
            store(from_future + count - 1 - n, backward);
        }

        for (std::size_t start = 0; start < count; start += unbias_len) {
            const std::size_t length = std::min(unbias_len, count - start);
            Sum<width> shares; // and, as the imaginary part, how many samples have one
            sweep<width>(length, [&](auto zero, std::size_t offset) {
                using Vector = decltype(zero);
                const std::size_t n = start + offset;
                const Vector smoothed = load<Vector>(out + n) + load<Vector>(from_future + n) -
                                        load<Vector>(products + n);
                const Vector inverse = 1.0F / square_root(dot(smoothed, smoothed) +
                                                          smallest_product * smallest_product);
                const auto wanted = load<Vector>(reference + n);
                const auto given = load<Vector>(heard + n);
                store(out + n, times(wanted, smoothed * inverse));
                const Vector share =
                    dot(wanted, wanted) * scale * inverse + repeated<Vector>({0, 1});
                shares.add(dot(given, given) > 0.0F ? (share < 1.0F ? share : zero + 1.0F) : zero);
            });
            // A phase takes up only one of a disturbance's two dimensions.
            const Sample total = shares.total();
            const float taken = total.real() / std::max(2 * total.imag(), 1.0F);
            const float excess = unbiased ? taken / (1 - taken) : 0.0F;
            sweep<width>(length, [=](auto zero, std::size_t offset) {
                using Vector = decltype(zero);
                const auto fitted = load<Vector>(out + start + offset);
                store(out + start + offset,
                      fitted - (load<Vector>(heard + start + offset) - fitted) * excess);
            });
        }
    });
}

} // namespace gr::fdgfdm
