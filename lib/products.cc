#include <gnuradio/fdgfdm/parallel.h>
#include <gnuradio/fdgfdm/products.h>

#include "complex_vector.h"

#include <array>

namespace gr::fdgfdm
{
namespace
{

constexpr std::size_t task_samples = 16384;
// So many lags share each vector of the other signal, and their sums fit the registers.
constexpr std::size_t lags_at_once = 4;

/// correlate(), on this thread, for `Lags` lags.
template <std::size_t Lanes, std::size_t Lags>
void some_lags(const Sample* in, const Sample* other, std::size_t count, Sample* sums)
{
    std::array<simd::Floats<Lanes>, Lags> straight{};
    std::array<simd::Floats<Lanes>, Lags> crossed{};
    std::size_t n = 0;
    for (; n + Lanes / 2 <= count; n += Lanes / 2) {
        const auto x = simd::load<Lanes>(reinterpret_cast<const float*>(other + n));
        const auto swapped = simd::swap_pairs(x);
        for (std::size_t l = 0; l < Lags; ++l) {
            const auto y = simd::load_once<Lanes>(reinterpret_cast<const float*>(in + n + l));
            straight[l] += x * y;
            crossed[l] += swapped * y;
        }
    }
    for (std::size_t l = 0; l < Lags; ++l) {
        Sample total{simd::sum(straight[l]),
                     simd::sum(crossed[l] * simd::alternating<Lanes>(1, -1))};
        for (std::size_t rest = n; rest < count; ++rest) {
            total += other[rest] * std::conj(in[rest + l]);
        }
        sums[Lags - 1 - l] = total;
    }
}

} // namespace

void correlate_lags(const Sample* in,
                    const Sample* other,
                    std::size_t count,
                    Sample* sums,
                    std::size_t length,
                    std::size_t first,
                    std::size_t stop)
{
    simd::vectorised([=](auto lanes) {
        std::size_t l = first;
        for (; l + lags_at_once <= stop; l += lags_at_once) {
            some_lags<lanes, lags_at_once>(in + length - lags_at_once - l, other, count, sums + l);
        }
        for (; l < stop; ++l) {
            sums[l] = simd::inner_product<lanes>(other, in + length - 1 - l, count);
        }
    });
}

void run_products(
    const Sample* a, const Sample* b, std::size_t length, Sample* sums, std::size_t runs)
{
    in_pieces(runs, task_samples / length + 1, [=](std::size_t first, std::size_t count) {
        simd::vectorised([=](auto lanes) {
            for (std::size_t run = first; run < first + count; ++run) {
                sums[run] = simd::inner_product<lanes>(a + run * length, b + run * length, length);
            }
        });
    });
}

void correlate(
    const Sample* in, const Sample* other, std::size_t count, Sample* sums, std::size_t length)
{
    in_pieces(length, lags_at_once, [=](std::size_t first, std::size_t lags) {
        correlate_lags(in, other, count, sums, length, first, first + lags);
    });
}

void phasors_between(const Sample* a, const Sample* b, float scale, Sample* out, std::size_t count)
{
    const auto phasor = [=](auto x, auto y) {
        const auto product = x * (y * scale).conj() + Sample{1e-15F};
        return product * (1 / simd::square_root(product.power() + 1e-36F));
    };
    simd::transform(phasor, out, count, a, b);
}

void add_where_known(
    const Sample* in, const Sample* plus, const Sample* minus, Sample* out, std::size_t count)
{
    simd::transform([](auto x, auto a, auto b) { return (x - b + a).where(x.power() > 0); }, out,
                    count, in, plus, minus);
}

} // namespace gr::fdgfdm
