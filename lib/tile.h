// A few samples with their real and imaginary parts apart. Plain loops over a tile vectorise, and
// since every sample takes the same instructions, results do not depend on how a stream is cut.
#pragma once

#include <gnuradio/fdgfdm/batched_fft.h>

#include <algorithm>
#include <array>
#include <cstddef>

namespace gr::fdgfdm
{

struct Tile {
    static constexpr std::size_t size = 32;
    using Parts = std::array<float, size>;

    Parts re;
    Parts im;

    /// Reads `count` samples, at most `size`; the rest of the tile is zero.
    static Tile load(const Sample* in, std::size_t count)
    {
        if (count >= size) {
            return load(in);
        }
        std::array<Sample, size> padded{};
        std::copy_n(in, count, padded.begin());
        return load(padded.data());
    }

    static Tile load(const Sample* in)
    {
        const auto* parts = reinterpret_cast<const float*>(in);
        Tile tile;
        for (std::size_t n = 0; n < size; ++n) {
            tile.re[n] = parts[2 * n];
            tile.im[n] = parts[2 * n + 1];
        }
        return tile;
    }

    /// Writes the first `count` samples, at most `size`.
    void store(Sample* out, std::size_t count) const
    {
        if (count >= size) {
            store(out);
            return;
        }
        std::array<Sample, size> padded;
        store(padded.data());
        std::copy_n(padded.begin(), count, out);
    }

    void store(Sample* out) const
    {
        auto* parts = reinterpret_cast<float*>(out);
        for (std::size_t n = 0; n < size; ++n) {
            parts[2 * n] = re[n];
            parts[2 * n + 1] = im[n];
        }
    }

    [[nodiscard]] float power(std::size_t n) const { return re[n] * re[n] + im[n] * im[n]; }
};

} // namespace gr::fdgfdm
