#include <gnuradio/fdgfdm/gain_tracker.h>

#include "simd.h"
#include "tile.h"

#include <algorithm>
#include <utility>

namespace gr::fdgfdm
{
namespace
{

static_assert(GainTracker::step_len == Tile::size);
constexpr auto step_samples = static_cast<float>(Tile::size);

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
    bool usable;
};

struct GainTracker::Loop {
    template <std::size_t Lanes>
    static float total(const Tile::Parts& parts)
    {
        simd::Floats<Lanes> sums{};
        for (std::size_t n = 0; n < Tile::size; n += Lanes) {
            sums += simd::load<Lanes>(&parts[n]);
        }
        return simd::sum(sums);
    }

    template <std::size_t Lanes>
    static Step
    cancel(const GainTracker& tracker, const Sample* received, const Sample* estimate, Sample* out)
    {
        const Tile y = Tile::load(received);
        const Tile s = Tile::load(estimate);
        const float inverse_scale = 1 / tracker.d_scale;
        const Sample gain = tracker.gain();
        const Sample image = tracker.d_rx_image;
        const Sample dc = tracker.dc();
        Tile e;
        Tile along;
        Tile::Parts error_power;
        Tile::Parts estimate_power;
        Tile::Parts received_power;
        for (std::size_t n = 0; n < Tile::size; ++n) {
            const float re = y.re[n] * inverse_scale - dc.real();
            const float im = y.im[n] * inverse_scale - dc.imag();
            const float si_re = gain.real() * s.re[n] - gain.imag() * s.im[n];
            const float si_im = gain.real() * s.im[n] + gain.imag() * s.re[n];
            const float error_re = re - si_re - (image.real() * si_re + image.imag() * si_im);
            const float error_im = im - si_im - (image.imag() * si_re - image.real() * si_im);
            received_power[n] = re * re + im * im;
            e.re[n] = received_power[n] < max_power ? error_re : 0.0F;
            e.im[n] = received_power[n] < max_power ? error_im : 0.0F;
            along.re[n] = e.re[n] * s.re[n] + e.im[n] * s.im[n];
            along.im[n] = e.im[n] * s.re[n] - e.re[n] * s.im[n];
            error_power[n] = e.power(n);
            estimate_power[n] = s.power(n);
        }
        const float received_energy = total<Lanes>(received_power);
        const Step step{{total<Lanes>(e.re), total<Lanes>(e.im)},
                        {total<Lanes>(along.re), total<Lanes>(along.im)},
                        total<Lanes>(error_power),
                        total<Lanes>(estimate_power),
                        received_energy,
                        received_energy < max_power};
        for (std::size_t n = 0; n < Tile::size; ++n) {
            e.re[n] *= tracker.d_scale;
            e.im[n] *= tracker.d_scale;
        }
        e.store(out);
        return step;
    }

    template <std::size_t Lanes>
    static void run(GainTracker* tracker,
                    const Sample* received,
                    const Sample* estimate,
                    Sample* out,
                    std::size_t count)
    {
        std::array<Sample, step_len> residual;
        for (std::size_t at = 0; at < count;) {
            const std::size_t filled = tracker->d_filled;
            const std::size_t taken = std::min(step_len - filled, count - at);
            // A step that spans calls is gathered and computed whole, and so comes out the same.
            const bool whole = taken == step_len;
            if (!whole) {
                std::copy_n(received + at, taken, &tracker->d_received[filled]);
                std::copy_n(estimate + at, taken, &tracker->d_estimate[filled]);
            }
            const Step step =
                cancel<Lanes>(*tracker, whole ? received + at : tracker->d_received.data(),
                              whole ? estimate + at : tracker->d_estimate.data(),
                              whole ? out + at : residual.data());
            if (!whole) {
                std::copy_n(&residual[filled], taken, out + at);
            }
            at += taken;
            tracker->d_filled = (filled + taken) % step_len;
            if (tracker->d_filled == 0) {
                tracker->learn(step);
            }
        }
    }
};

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
    simd::dispatch<Loop>(this, received, estimate, out, count);
}

GainTracker::Totals GainTracker::take_totals()
{
    return std::exchange(d_totals, {});
}

void GainTracker::learn(const Step& step)
{
    d_totals.steps += 1;
    if (!step.usable) {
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
