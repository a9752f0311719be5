#include <gnuradio/fdgfdm/nonlinearity.h>

#include "simd.h"
#include "tile.h"

#include <algorithm>
#include <cmath>

namespace gr::fdgfdm
{
namespace
{

/// Runs a function from a tile's position and the samples left to a tile, over a whole buffer.
struct TileLoop {
    template <std::size_t Lanes, class Function>
    static void run(Function function, Sample* out, std::size_t count)
    {
        for (std::size_t at = 0; at < count; at += Tile::size) {
            function(at, count - at).store(out + at, count - at);
        }
    }
};

Tile::Parts magnitudes(const Tile& tile, float peak)
{
    Tile::Parts result;
    for (std::size_t n = 0; n < Tile::size; ++n) {
        result[n] = std::min(std::sqrt(tile.power(n)), peak);
    }
    return result;
}

} // namespace

void scale_usable(const Sample* in, float scale, float limit, Sample* out, std::size_t count)
{
    const auto scaled = [=](std::size_t at, std::size_t left) {
        Tile tile = Tile::load(in + at, left);
        for (std::size_t n = 0; n < Tile::size; ++n) {
            const float re = tile.re[n] * scale;
            const float im = tile.im[n] * scale;
            const bool usable = re * re + im * im <= limit * limit;
            tile.re[n] = usable ? re : 0.0F;
            tile.im[n] = usable ? im : 0.0F;
        }
        return tile;
    };
    simd::dispatch<TileLoop>(scaled, out, count);
}

void PolynomialTerm::apply(const Sample* in,
                           const Sample* envelope,
                           Sample* out,
                           std::size_t count) const
{
    const auto term = [&](std::size_t at, std::size_t left) {
        Tile x = Tile::load(in + at, left);
        const float im_sign = carrier_order < 0 ? -1.0F : 1.0F;
        for (std::size_t n = 0; n < Tile::size; ++n) {
            const float limiter = peak / std::max(std::sqrt(x.power(n)), peak);
            x.re[n] *= limiter;
            x.im[n] *= limiter * im_sign;
        }
        const auto magnitude = magnitudes(Tile::load(envelope + at, left), peak);
        Tile product{};
        product.re.fill(1.0F);
        for (int order = 0; order < envelope_order; ++order) {
            for (std::size_t n = 0; n < Tile::size; ++n) {
                product.re[n] *= magnitude[n];
            }
        }
        for (int order = 0; order < std::abs(carrier_order); ++order) {
            for (std::size_t n = 0; n < Tile::size; ++n) {
                const float re = product.re[n] * x.re[n] - product.im[n] * x.im[n];
                product.im[n] = product.re[n] * x.im[n] + product.im[n] * x.re[n];
                product.re[n] = re;
            }
        }
        return product;
    };
    simd::dispatch<TileLoop>(term, out, count);
}

void DistortionCurve::apply(const Sample* in, Sample* out, std::size_t count) const
{
    // a u^2 + c conj(u)^2 = (a + c) Re(u^2) + j (a - c) Im(u^2)
    const Sample even = squared + conj_squared;
    const Sample odd = Sample{0, 1} * (squared - conj_squared);
    const auto curve = [&](std::size_t at, std::size_t left) {
        const Tile u = Tile::load(in + at, left);
        const auto magnitude = magnitudes(u, peak);
        Tile gain{};
        for (std::size_t k = 0; k < knots.size(); ++k) {
            const float knot = knots[k];
            const Sample slope = slopes[k];
            for (std::size_t n = 0; n < Tile::size; ++n) {
                const float beyond = std::max(magnitude[n] - knot, 0.0F);
                gain.re[n] += slope.real() * beyond;
                gain.im[n] += slope.imag() * beyond;
            }
        }
        Tile result;
        for (std::size_t n = 0; n < Tile::size; ++n) {
            const float square_re = u.re[n] * u.re[n] - u.im[n] * u.im[n];
            const float square_im = 2 * u.re[n] * u.im[n];
            result.re[n] = gain.re[n] * u.re[n] - gain.im[n] * u.im[n] + even.real() * square_re +
                           odd.real() * square_im + rectified.real() * u.power(n);
            result.im[n] = gain.re[n] * u.im[n] + gain.im[n] * u.re[n] + even.imag() * square_re +
                           odd.imag() * square_im + rectified.imag() * u.power(n);
        }
        return result;
    };
    simd::dispatch<TileLoop>(curve, out, count);
}

} // namespace gr::fdgfdm
