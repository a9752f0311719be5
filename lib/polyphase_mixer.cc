#include <gnuradio/fdgfdm/polyphase_mixer.h>

#include "simd.h"

#include <algorithm>
#include <array>

namespace gr::fdgfdm
{

PolyphaseMixer::PolyphaseMixer(const Sample* weights, std::size_t rows, std::size_t columns)
    : d_rows(rows), d_row_floats(2 * columns)
{
    const auto entry = [&](std::size_t i, std::size_t j) {
        return weights + ((i % rows) * rows + j % rows) * columns;
    };
    for (std::size_t i = 0; i < rows; ++i) {
        for (std::size_t j = 0; j < rows; ++j) {
            d_circulant &= std::equal(entry(i, j), entry(i, j) + columns, entry(i + 1, j + 1));
        }
    }

    // Row i of a circulant matrix is its first row, written twice, read from entry rows - i.
    const std::size_t stored = d_circulant ? 2 * rows : rows * rows;
    for (std::size_t n = 0; n < stored; ++n) {
        const Sample* source = entry(d_circulant ? 0 : n / rows, n);
        for (std::size_t r = 0; r < columns; ++r) {
            d_real.insert(d_real.end(), {source[r].real(), source[r].real()});
            d_imag.insert(d_imag.end(), {-source[r].imag(), source[r].imag()});
        }
    }
    if (std::all_of(d_imag.begin(), d_imag.end(), [](float part) { return part == 0; })) {
        d_imag.clear();
    }
}

struct PolyphaseMixer::Loop {
    /// Computes `Vectors` vectors of every output row, starting `offset` floats into the rows.
    template <std::size_t Lanes, std::size_t Vectors, bool Complex>
    static void strip(const PolyphaseMixer& mixer, const float* in, float* out, std::size_t offset)
    {
        const std::size_t rows = mixer.d_rows;
        const std::size_t stride = mixer.d_row_floats;
        for (std::size_t i = 0; i < rows; ++i) {
            const std::size_t first = (mixer.d_circulant ? rows - i : i * rows) * stride;
            std::array<simd::Floats<Lanes>, Vectors> sums{};
            for (std::size_t at = offset; at < rows * stride; at += stride) {
                for (std::size_t v = 0; v < Vectors; ++v) {
                    const std::size_t index = at + v * Lanes;
                    const auto samples = simd::load<Lanes>(in + index);
                    sums[v] += simd::load<Lanes>(&mixer.d_real[first + index]) * samples;
                    if constexpr (Complex) {
                        sums[v] += simd::load<Lanes>(&mixer.d_imag[first + index]) *
                                   simd::swap_pairs(samples);
                    }
                }
            }
            for (std::size_t v = 0; v < Vectors; ++v) {
                simd::store(out + i * stride + offset + v * Lanes, sums[v]);
            }
        }
    }

    template <std::size_t Lanes, bool Complex>
    static void all_strips(const PolyphaseMixer& mixer, const float* in, float* out)
    {
        constexpr std::size_t unroll = 4;
        std::size_t offset = 0;
        for (; offset + unroll * Lanes <= mixer.d_row_floats; offset += unroll * Lanes) {
            strip<Lanes, unroll, Complex>(mixer, in, out, offset);
        }
        for (; offset < mixer.d_row_floats; offset += 2) {
            strip<2, 1, Complex>(mixer, in, out, offset);
        }
    }

    template <std::size_t Lanes>
    static void run(const PolyphaseMixer* mixer, const float* in, float* out)
    {
        if (mixer->d_imag.empty()) {
            all_strips<Lanes, false>(*mixer, in, out);
        } else {
            all_strips<Lanes, true>(*mixer, in, out);
        }
    }
};

void PolyphaseMixer::mix(const Sample* in, Sample* out) const
{
    simd::dispatch<Loop>(this, reinterpret_cast<const float*>(in), reinterpret_cast<float*>(out));
}

} // namespace gr::fdgfdm
