#pragma once

#include <gnuradio/fdgfdm/sample.h>

#include <algorithm>
#include <array>
#include <cstddef>

namespace gr::fdgfdm
{

/// Follows a complex value that drifts at an unknown rate: a bank of Kalman filters, each of which
/// assumes another rate, and of which the one that has predicted best gives the answer.
class DriftFilter
{
public:
    /// For each filter, the variance that the value gathers between two measurements.
    using Bank = std::array<float, 8>;

    DriftFilter(Sample value, float variance, const Bank& rates) : d_rates(rates)
    {
        d_re.fill(value.real());
        d_im.fill(value.imag());
        d_variance.fill(variance);
    }

    [[nodiscard]] Sample value() const { return {d_re[d_best], d_im[d_best]}; }
    [[nodiscard]] float variance() const { return d_variance[d_best]; }

    /// Admits that the value may have jumped by this much.
    void doubt(float variance) { d_variance.fill(variance); }

    /// `noise` is the variance of the measurement; `rate_scale` multiplies the rates.
    void update(Sample measured, float noise, float rate_scale)
    {
        // Misfits count in units of the expected error, and a wild one counts for little.
        const float weight = 1 / std::max(noise + variance(), std::norm(measured - value()) / 9);
        for (std::size_t i = 0; i < d_rates.size(); ++i) {
            const float re = measured.real() - d_re[i];
            const float im = measured.imag() - d_im[i];
            const float trust = d_variance[i] / (d_variance[i] + noise);
            d_misfit[i] = misfit_memory * d_misfit[i] + weight * (re * re + im * im);
            d_re[i] += trust * re;
            d_im[i] += trust * im;
            d_variance[i] = trust * noise + d_rates[i] * rate_scale;
        }
        d_best = static_cast<std::size_t>(std::min_element(d_misfit.begin(), d_misfit.end()) -
                                          d_misfit.begin());

        // A filter that has fallen far behind goes on from the best, so that it can win again.
        const Sample best = value();
        const float worst_misfit = d_misfit[d_best] + max_misfit_gap;
        for (std::size_t i = 0; i < d_rates.size(); ++i) {
            const bool behind = d_misfit[i] > worst_misfit;
            d_misfit[i] = behind ? worst_misfit : d_misfit[i];
            d_re[i] = behind ? best.real() : d_re[i];
            d_im[i] = behind ? best.imag() : d_im[i];
        }
    }

private:
    static constexpr float misfit_memory = 1 - 1.0F / 512;
    static constexpr float max_misfit_gap = 20;

    Bank d_rates;
    Bank d_re{};
    Bank d_im{};
    Bank d_variance{};
    Bank d_misfit{};
    std::size_t d_best = 0;
};

} // namespace gr::fdgfdm
