#include <gnuradio/fdgfdm/polyphase_mixer.h>

#include "simd.h"

#include <algorithm>

namespace gr::fdgfdm
{
namespace
{

constexpr std::size_t strip_floats = 16;
constexpr std::size_t strip_columns = strip_floats / 2;
// With two vectors a row, the sums and the samples fill the registers.
constexpr std::size_t tile_rows = 5;

} // namespace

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
    d_complex = std::any_of(weights, weights + rows * rows * columns,
                            [](Sample weight) { return weight.imag() != 0; });

    // Entry (i, j) is number i + j * rows; if circulant, i - j + rows - 1.
    d_entries = d_circulant ? 2 * rows - 1 : rows * rows;
    for (std::size_t first = 0; first < columns; first += strip_columns) {
        for (std::size_t n = 0; n < d_entries; ++n) {
            const Sample* source = (d_circulant ? entry(n, rows - 1) : entry(n, n / rows)) + first;
            Strip real{};
            Strip imag{};
            for (std::size_t r = 0; r < std::min(strip_columns, columns - first); ++r) {
                real.parts[2 * r] = real.parts[2 * r + 1] = source[r].real();
                imag.parts[2 * r] = -source[r].imag();
                imag.parts[2 * r + 1] = source[r].imag();
            }
            d_weights.push_back(real);
            if (d_complex) {
                d_weights.push_back(imag);
            }
        }
    }
}

struct PolyphaseMixer::Loop {
    /// Computes `Rows` output rows from `row` on, `Vectors` wide, at `offset` floats into the rows.
    template <std::size_t Lanes, std::size_t Vectors, std::size_t Rows, bool Complex>
    static void tile(const PolyphaseMixer& mixer,
                     const float* in,
                     float* out,
                     std::size_t row,
                     std::size_t offset)
    {
        constexpr std::ptrdiff_t parts = Complex ? 2 : 1;
        const std::size_t rows = mixer.d_rows;
        const std::size_t stride = mixer.d_row_floats;
        const std::size_t entry = row + (mixer.d_circulant ? rows - 1 : 0);
        const std::ptrdiff_t next_column =
            mixer.d_circulant ? -1 : static_cast<std::ptrdiff_t>(rows);
        const Strip* const first =
            &mixer.d_weights[(offset / strip_floats * mixer.d_entries + entry) * parts];

        std::array<std::array<simd::Floats<Lanes>, Vectors>, Rows> sums{};
        for (std::size_t j = 0; j < rows; ++j) {
            const Strip* const weights =
                first + static_cast<std::ptrdiff_t>(j) * next_column * parts;
            for (std::size_t v = 0; v < Vectors; ++v) {
                const std::size_t at = offset % strip_floats + v * Lanes;
                const auto samples = simd::load<Lanes>(in + j * stride + offset + v * Lanes);
                for (std::size_t i = 0; i < Rows; ++i) {
                    sums[i][v] += simd::load<Lanes>(&weights[i * parts].parts[at]) * samples;
                    if constexpr (Complex) {
                        sums[i][v] += simd::load<Lanes>(&weights[i * parts + 1].parts[at]) *
                                      simd::swap_pairs(samples);
                    }
                }
            }
        }
        for (std::size_t i = 0; i < Rows; ++i) {
            for (std::size_t v = 0; v < Vectors; ++v) {
                simd::store(out + (row + i) * stride + offset + v * Lanes, sums[i][v]);
            }
        }
    }

    /// All the rows from `row` on, in the tallest tiles that fit.
    template <std::size_t Lanes, std::size_t Vectors, std::size_t Rows, bool Complex>
    static void tiles(const PolyphaseMixer& mixer,
                      const float* in,
                      float* out,
                      std::size_t row,
                      std::size_t offset)
    {
        for (; row + Rows <= mixer.d_rows; row += Rows) {
            tile<Lanes, Vectors, Rows, Complex>(mixer, in, out, row, offset);
        }
        if constexpr (Rows > 1) {
            tiles<Lanes, Vectors, Rows - 1, Complex>(mixer, in, out, row, offset);
        }
    }

    template <std::size_t Lanes, bool Complex>
    static void strips(const PolyphaseMixer& mixer, const float* in, float* out)
    {
        constexpr std::size_t vectors = Lanes < strip_floats ? 2 : 1;
        std::size_t offset = 0;
        for (; offset + vectors * Lanes <= mixer.d_row_floats; offset += vectors * Lanes) {
            tiles<Lanes, vectors, tile_rows, Complex>(mixer, in, out, 0, offset);
        }
        for (; offset < mixer.d_row_floats; offset += 2) {
            tiles<2, 1, 1, Complex>(mixer, in, out, 0, offset);
        }
    }
};

void PolyphaseMixer::mix(const Sample* in, Sample* out) const
{
    simd::vectorised([this, in = reinterpret_cast<const float*>(in),
                      out = reinterpret_cast<float*>(out)](auto lanes) {
        if (d_complex) {
            Loop::strips<lanes, true>(*this, in, out);
        } else {
            Loop::strips<lanes, false>(*this, in, out);
        }
    });
}

} // namespace gr::fdgfdm
