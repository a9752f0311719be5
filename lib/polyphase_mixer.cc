#include <gnuradio/fdgfdm/polyphase_mixer.h>

#include "complex_vector.h"

#include <algorithm>
#include <array>
#include <utility>

namespace gr::fdgfdm
{
namespace
{

// With two vectors a row, the sums, the samples and the weights fill the registers.
constexpr std::size_t tile_rows = 5;

} // namespace

PolyphaseMixer::PolyphaseMixer(const Sample* weights, std::size_t rows, std::size_t columns)
    : d_rows(rows), d_columns(columns)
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
    simd::vectorised(d_path, [&](auto lanes) {
        const std::size_t floats =
            (columns + lanes - 1) / lanes * lanes * d_entries * (d_complex ? 2 : 1);
        auto* packed = reinterpret_cast<float*>(d_weights.at_least(floats / 2));
        simd::sweep<lanes>(columns, [&](auto at) {
            for (std::size_t n = 0; n < d_entries; ++n) {
                const auto values = at.load(d_circulant ? entry(n, rows - 1) : entry(n, n / rows));
                simd::store(std::exchange(packed, packed + lanes), values.re);
                if (d_complex) {
                    simd::store(std::exchange(packed, packed + lanes), values.im);
                }
            }
        });
    });
}

template <std::size_t Lanes, bool Complex>
struct PolyphaseMixer::Loop {
    static constexpr std::size_t entry_floats = Complex ? 2 * Lanes : Lanes;

    const float* weights;
    std::size_t rows;
    std::size_t columns;
    std::size_t entries;
    bool circulant;

    /// One vector of each of `Rows` output rows, from `row` on.
    template <std::size_t Rows, class Cursor>
    void tile(const Sample* in, Sample* out, std::size_t row, Cursor at) const
    {
        const float* const strip = weights + at.index / Lanes * entries * entry_floats;
        auto offset =
            static_cast<std::ptrdiff_t>((circulant ? row + rows - 1 : row) * entry_floats);
        const auto next_column =
            (circulant ? -1 : static_cast<std::ptrdiff_t>(rows)) * std::ptrdiff_t{entry_floats};
        std::array<simd::Complexes<Lanes>, Rows> sums{};
        for (std::size_t j = 0; j < rows; ++j, offset += next_column) {
            const auto samples = at.load(in + j * columns);
            for (std::size_t i = 0; i < Rows; ++i) {
                const float* const weight = strip + offset + i * entry_floats;
                const auto real = simd::load_once<Lanes>(weight);
                if constexpr (Complex) {
                    sums[i].add_product(samples, {real, simd::load_once<Lanes>(weight + Lanes)});
                } else {
                    sums[i] += samples * real;
                }
            }
        }
        for (std::size_t i = 0; i < Rows; ++i) {
            at.store(out + (row + i) * columns, sums[i]);
        }
    }

    /// All the rows from `row` on, in the tallest tiles that fit.
    template <std::size_t Rows, class Cursor>
    void tiles(const Sample* in, Sample* out, std::size_t row, Cursor at) const
    {
        for (; row + Rows <= rows; row += Rows) {
            tile<Rows>(in, out, row, at);
        }
        if constexpr (Rows > 1) {
            tiles<Rows - 1>(in, out, row, at);
        }
    }

    static void run(const PolyphaseMixer& mixer, const Sample* in, Sample* out)
    {
        const Loop loop{reinterpret_cast<const float*>(mixer.d_weights.data()), mixer.d_rows,
                        mixer.d_columns, mixer.d_entries, mixer.d_circulant};
        simd::sweep<Lanes>(loop.columns,
                           [=](auto at) { loop.template tiles<tile_rows>(in, out, 0, at); });
    }
};

void PolyphaseMixer::mix(const Sample* in, Sample* out) const
{
    simd::vectorised(d_path, [=](auto lanes) {
        if (d_complex) {
            Loop<lanes, true>::run(*this, in, out);
        } else {
            Loop<lanes, false>::run(*this, in, out);
        }
    });
}

} // namespace gr::fdgfdm
