#include <gnuradio/fdgfdm/fir.h>

#include "simd.h"

#include <algorithm>
#include <array>

namespace gr::fdgfdm
{
namespace
{

// Enough independent sums to hide the latency of a multiply-add.
constexpr std::size_t unroll = 4;

struct FirLoop {
    template <std::size_t Lanes, std::size_t Vectors, bool Complex>
    static void strip(const float* in, const Sample* taps, std::size_t length, float* out)
    {
        std::array<simd::Floats<Lanes>, Vectors> by_real{};
        std::array<simd::Floats<Lanes>, Vectors> by_imag{};
        for (std::size_t l = 0; l < length; ++l) {
            const float real = taps[length - 1 - l].real();
            const float imag = taps[length - 1 - l].imag();
            for (std::size_t v = 0; v < Vectors; ++v) {
                const auto samples = simd::load<Lanes>(in + 2 * l + v * Lanes);
                by_real[v] += real * samples;
                if constexpr (Complex) {
                    by_imag[v] += imag * samples;
                }
            }
        }
        simd::Floats<Lanes> signs{};
        for (std::size_t lane = 0; lane < Lanes; ++lane) {
            signs[lane] = lane % 2 == 0 ? -1.0F : 1.0F;
        }
        for (std::size_t v = 0; v < Vectors; ++v) {
            const auto sum = by_real[v] + signs * simd::swap_pairs(by_imag[v]);
            simd::store(out + v * Lanes, simd::load<Lanes>(out + v * Lanes) + sum);
        }
    }

    template <std::size_t Lanes, bool Complex>
    static void
    strips(const float* in, const Sample* taps, std::size_t length, float* out, std::size_t floats)
    {
        constexpr std::size_t vectors = Complex ? 6 : 12;
        std::size_t at = 0;
        for (; at + vectors * Lanes <= floats; at += vectors * Lanes) {
            strip<Lanes, vectors, Complex>(in + at, taps, length, out + at);
        }
        for (; at < floats; at += 2) {
            strip<2, 1, Complex>(in + at, taps, length, out + at);
        }
    }

    template <std::size_t Lanes>
    static void
    run(const float* in, const Sample* taps, std::size_t length, float* out, std::size_t floats)
    {
        if (std::all_of(taps, taps + length, [](Sample tap) { return tap.imag() == 0; })) {
            strips<Lanes, false>(in, taps, length, out, floats);
        } else {
            strips<Lanes, true>(in, taps, length, out, floats);
        }
    }
};

struct InnerProductLoop {
    template <std::size_t Lanes>
    static Sample run(const Sample* conjugated, const Sample* other, std::size_t count)
    {
        const auto* left = reinterpret_cast<const float*>(conjugated);
        const auto* right = reinterpret_cast<const float*>(other);
        std::array<simd::Floats<Lanes>, unroll> straight{};
        std::array<simd::Floats<Lanes>, unroll> crossed{};
        std::size_t at = 0;
        for (; at + unroll * Lanes <= 2 * count; at += unroll * Lanes) {
            for (std::size_t v = 0; v < unroll; ++v) {
                const auto a = simd::load<Lanes>(left + at + v * Lanes);
                const auto b = simd::load<Lanes>(right + at + v * Lanes);
                straight[v] += a * b;
                crossed[v] += a * simd::swap_pairs(b);
            }
        }
        Sample sum{};
        for (std::size_t v = 0; v < unroll; ++v) {
            for (std::size_t lane = 0; lane < Lanes; lane += 2) {
                sum += Sample{straight[v][lane] + straight[v][lane + 1],
                              crossed[v][lane] - crossed[v][lane + 1]};
            }
        }
        for (std::size_t n = at / 2; n < count; ++n) {
            sum += std::conj(conjugated[n]) * other[n];
        }
        return sum;
    }
};

} // namespace

void fir_add(
    const Sample* in, const Sample* taps, std::size_t length, Sample* out, std::size_t count)
{
    simd::dispatch<FirLoop>(reinterpret_cast<const float*>(in), taps, length,
                            reinterpret_cast<float*>(out), 2 * count);
}

void correlate(
    const Sample* in, const Sample* other, std::size_t count, Sample* sums, std::size_t length)
{
    for (std::size_t l = 0; l < length; ++l) {
        sums[l] = simd::dispatch<InnerProductLoop>(in + length - 1 - l, other, count);
    }
}

} // namespace gr::fdgfdm
