#include <gnuradio/fdgfdm/nonlinearity.h>

#include "complex_vector.h"

#include <algorithm>
#include <cstdlib>

namespace gr::fdgfdm
{
namespace
{

template <std::size_t Lanes>
simd::Floats<Lanes> magnitude(const simd::Complexes<Lanes>& x, float peak)
{
    return simd::at_most(simd::square_root(x.power()), simd::repeated<Lanes>(peak));
}

} // namespace

void scale_usable(const Sample* in, float scale, float limit, Sample* out, std::size_t count)
{
    const auto usable = [=](auto x) {
        x = x * scale;
        return x.where(x.power() <= limit * limit);
    };
    simd::transform(usable, out, count, in);
}

std::size_t scale_and_clip(Sample* samples, float scale, std::size_t count)
{
    return simd::vectorised([=, parts = reinterpret_cast<float*>(samples)](auto /*lanes*/) {
        std::size_t clipped = 0;
        for (std::size_t n = 0; n < 2 * count; n += 2) {
            const float re = parts[n] * scale;
            const float im = parts[n + 1] * scale;
            clipped += std::max(std::abs(re), std::abs(im)) > 1 ? 1 : 0;
            parts[n] = simd::at_most(simd::at_least(re, -1.0F), 1.0F);
            parts[n + 1] = simd::at_most(simd::at_least(im, -1.0F), 1.0F);
        }
        return clipped;
    });
}

void widely_linear(
    const Sample* in, Sample direct, Sample image, Sample offset, Sample* out, std::size_t count)
{
    const Sample by_real = direct + image;
    const Sample by_imag = Sample{0, 1} * (direct - image);
    simd::transform(
        [=](auto x) { return simd::times(by_real, x.re) + simd::times(by_imag, x.im) + offset; },
        out, count, in);
}

void rapp(const Sample* in, float saturation, float smoothness, Sample* out, std::size_t count)
{
    if (smoothness == 2) { // the usual curve needs only roots
        const auto by_roots = [scale = 1 / saturation](auto x) {
            const auto drive = (x * scale).power();
            const auto larger = simd::at_least(drive, decltype(x.re){} + 1);
            const auto ratio = simd::at_most(drive, decltype(x.re){} + 1) / larger;
            return x * (1 / simd::square_root(larger * simd::square_root(1 + ratio * ratio)));
        };
        simd::transform(by_roots, out, count, in);
        return;
    }
    // In logarithms, which cannot overflow.
    const auto compress = [=, scale = 1 / saturation](auto x) {
        const auto zeros = decltype(x.re){};
        const auto drive =
            simd::at_most(simd::at_least((x * scale).power(), zeros + 1e-30F), zeros + 1e38F);
        const auto knee = simd::log(drive) * smoothness;
        const auto tail = simd::exp(simd::at_least(knee > 0 ? -knee : knee, zeros - 60));
        const auto softplus = simd::at_least(knee, zeros) + simd::log(1 + tail);
        return x * simd::exp(softplus * (-0.5F / smoothness));
    };
    simd::transform(compress, out, count, in);
}

void PolynomialTerm::apply(const Sample* in,
                           const Sample* envelope,
                           Sample* out,
                           std::size_t count) const
{
    const auto term = [*this](auto x, auto lagged) {
        const auto peaks = decltype(x)::all(peak).re;
        x = x * (peak / simd::at_least(simd::square_root(x.power()), peaks));
        x = carrier_order < 0 ? x.conj() : x;
        auto product = decltype(x)::all(1);
        const auto factor = magnitude(lagged, peak);
        for (int order = 0; order < envelope_order; ++order) {
            product.re *= factor;
        }
        for (int order = 0; order < std::abs(carrier_order); ++order) {
            product = product * x;
        }
        return product;
    };
    simd::transform(term, out, count, in, envelope);
}

void DistortionCurve::apply(const Sample* in, Sample* out, std::size_t count) const
{
    // max(|u| - knot, 0) = max(|u|, knot) - knot
    Sample constant = linear;
    for (std::size_t k = 0; k < knots.size(); ++k) {
        constant -= slopes[k] * knots[k];
    }
    // The terms of the second order, by Re(u)^2, Im(u)^2 and Re(u) Im(u).
    const Sample by_real = rectified + squared + conj_squared;
    const Sample by_imag = rectified - squared - conj_squared;
    const Sample by_both = Sample{0, 2} * (squared - conj_squared);
    const auto curve = [=, peak = peak, knot = knots.data(), slope = slopes.data(),
                        knot_count = knots.size()](auto u) {
        using Values = decltype(u);
        const auto level = magnitude(u, peak);
        auto gain = Values::all(constant);
        for (std::size_t k = 0; k < knot_count; ++k) {
            gain += simd::times(slope[k], level > knot[k] ? level : knot[k]);
        }
        auto sum = simd::times(by_real, u.re * u.re) + simd::times(by_imag, u.im * u.im) +
                   simd::times(by_both, u.re * u.im);
        sum.add_product(gain, u);
        return sum;
    };
    simd::transform(curve, out, count, in);
}

} // namespace gr::fdgfdm
