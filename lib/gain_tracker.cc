#include <gnuradio/fdgfdm/gain_tracker.h>

#include "complex_vector.h"

#include <algorithm>
#include <utility>

namespace gr::fdgfdm
{
namespace
{

constexpr auto step_samples = static_cast<float>(GainTracker::step_len);

// Both are relative to the power of the self-interference. The gain's reach from a cabled loop to
// free-running oscillators; a faster DC tracker would eat a narrow far-end signal near the carrier.
constexpr DriftFilter::Bank gain_rates{1e-12F, 1e-10F, 2e-9F, 3e-8F, 5e-7F, 1e-5F, 3e-4F, 1e-2F};
constexpr DriftFilter::Bank dc_rates{1e-14F, 1e-12F, 1e-11F, 1e-10F, 1e-9F, 1e-8F, 6e-8F, 3e-7F};
constexpr float initial_variance = 1e-5F;
constexpr float noise_memory = 1 - 1.0F / 16;
// A far end that has just begun may be narrow, and so mislead more than white noise of its power.
// Its power counts this many times more, until the quiet level has crept up to it.
constexpr float caution = 15;
constexpr float quiet_rise = 1 + 1.0F / 512;

// A step is a surprise if its gain is this many variances off, and explains most of its error.
constexpr float surprise_variances = 25;
constexpr float surprise_share = 0.7F;
constexpr int surprises_in_a_jump = 3;

constexpr float max_power = 1e12F;
constexpr float min_active_power = 1e-4F;
constexpr float min_noise = 1e-14F;

} // namespace

/// Sums over one step, with e the residual and s the estimate.
struct GainTracker::Step {
    Sample error_sum;
    Sample error_along_estimate; // sum of e conj(s)
    float error_energy;
    float estimate_energy;
    float received_energy;
};

template <std::size_t Lanes>
GainTracker::Step
GainTracker::cancel(const Sample* received, const Sample* estimate, Sample* out) const
{
    // g s + rx_image conj(g s), by the real and the imaginary part of s
    const Sample mirrored = d_rx_image * std::conj(gain());
    const Sample by_real = gain() + mirrored;
    const Sample by_imag{mirrored.imag() - gain().imag(), gain().real() - mirrored.real()};
    simd::Complexes<Lanes> errors{};
    simd::Complexes<Lanes> along{};
    simd::Floats<Lanes> error_powers{};
    simd::Floats<Lanes> estimate_powers{};
    simd::Floats<Lanes> received_powers{};
    simd::sweep<Lanes>(step_len, [&, offset = dc(), scale = d_scale](auto at) {
        const auto y = at.load(received) * (1 / scale) - offset;
        const auto s = at.load(estimate);
        const auto e = (y - simd::times(by_real, s.re) - simd::times(by_imag, s.im))
                           .where(y.power() < max_power);
        at.store(out, e * scale);
        errors += e;
        along.add_product(e, s.conj());
        error_powers += e.power();
        estimate_powers += s.power();
        received_powers += y.power();
    });
    return {errors.sum(), along.sum(), simd::sum(error_powers), simd::sum(estimate_powers),
            simd::sum(received_powers)};
}

GainTracker::GainTracker(double scale, Sample rx_image, Sample dc)
    : d_scale(static_cast<float>(scale)), d_rx_image(rx_image),
      d_gain(1, initial_variance, gain_rates), d_dc(dc, initial_variance, dc_rates)
{
}

void GainTracker::process(const Sample* received,
                          const Sample* estimate,
                          Sample* out,
                          std::size_t count)
{
    simd::vectorised([=](auto lanes) {
        std::array<Sample, step_len> residual;
        for (std::size_t at = 0; at < count;) {
            const std::size_t taken = std::min(step_len - d_filled, count - at);
            // A step that spans calls is gathered and computed whole, and so comes out the same.
            const bool whole = taken == step_len;
            if (!whole) {
                std::copy_n(received + at, taken, &d_received[d_filled]);
                std::copy_n(estimate + at, taken, &d_estimate[d_filled]);
            }
            const Step step = cancel<lanes>(whole ? received + at : d_received.data(),
                                            whole ? estimate + at : d_estimate.data(),
                                            whole ? out + at : residual.data());
            if (!whole) {
                std::copy_n(&residual[d_filled], taken, out + at);
            }
            at += taken;
            d_filled = (d_filled + taken) % step_len;
            if (d_filled == 0) {
                learn(step);
            }
        }
    });
}

GainTracker::Totals GainTracker::take_totals()
{
    return std::exchange(d_totals, {});
}

void GainTracker::learn(const Step& step)
{
    d_totals.steps += 1;
    if (!(step.received_energy < max_power)) {
        return;
    }
    const bool active = step.estimate_energy > min_active_power * step_samples;
    if (active) {
        const double units = static_cast<double>(d_scale) * d_scale;
        d_totals.active_steps += 1;
        d_totals.received_energy += units * step.received_energy;
        d_totals.residual_energy += units * step.error_energy;
    }
    if (!adapting) {
        return;
    }

    const Sample innovation = active ? step.error_along_estimate / step.estimate_energy : Sample{};
    const float explained = std::norm(innovation) * step.estimate_energy;
    // The noise level rises at once and falls slowly, but one wild sample cannot lift it for long.
    const float step_noise = std::max((step.error_energy - explained) / step_samples, min_noise);
    const float bounded = d_noise > 0 ? std::min(step_noise, 8 * d_noise) : step_noise;
    d_noise = d_noise > 0 ? noise_memory * d_noise + (1 - noise_memory) * bounded : bounded;
    d_quiet_noise = d_quiet_noise > 0 ? std::min(quiet_rise * d_quiet_noise, d_noise) : d_noise;
    const float present = step_noise > 2 * d_noise ? step_noise : d_noise;
    const float noise = present + caution * std::max(present - 4 * d_quiet_noise, 0.0F);

    if (active) {
        const float variance = noise / step.estimate_energy;
        if (explained > surprise_share * step.error_energy &&
            std::norm(innovation) >
                surprise_variances * (present / step.estimate_energy + d_gain.variance())) {
            if (++d_surprises < surprises_in_a_jump) {
                return;
            }
            d_totals.jumps += 1;
            d_gain.doubt(std::norm(innovation));
        }
        d_surprises = 0;
        d_gain.update(gain() + innovation, variance, std::max(std::norm(gain()), 1e-2F));
    }
    d_dc.update(dc() + step.error_sum / step_samples,
                std::max(noise, explained / step_samples) / step_samples, 1);
}

} // namespace gr::fdgfdm
