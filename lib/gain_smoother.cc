#include <gnuradio/fdgfdm/gain_smoother.h>

#include "simd.h"

#include <cmath>
#include <limits>

namespace gr::fdgfdm
{
namespace
{

using Gain = std::complex<double>;
constexpr std::size_t choices = GainSmoother::choices;
// NOLINTNEXTLINE(modernize-use-using): as in simd.h
typedef double Choices __attribute__((vector_size(choices * sizeof(double))));

struct Point {
    Gain value;
    Gain slope;
};

/// For one process noise, or for all of them side by side.
template <class Number>
struct Filter {
    Number value_re, value_im, slope_re, slope_im;
    Number value_variance, covariance, slope_variance;

    Filter(const GainState& state, const Number& zero)
        : value_re(zero + state.value.real()), value_im(zero + state.value.imag()),
          slope_re(zero + state.slope.real()), slope_im(zero + state.slope.imag()),
          value_variance(zero + state.value_variance), covariance(zero + state.covariance),
          slope_variance(zero + state.slope_variance)
    {
    }

    void predict(double step, const Number& process_noise)
    {
        const Number drive = process_noise * step;
        value_re += step * slope_re;
        value_im += step * slope_im;
        value_variance += step * (2 * covariance + step * (slope_variance + drive * (1.0 / 3)));
        covariance += step * (slope_variance + drive * 0.5);
        slope_variance += drive;
    }

    /// Returns the innovation's square over its variance. `ratio` is that variance times `weight`.
    Number correct(Sample measured, double weight, Number& ratio)
    {
        ratio = 1 + value_variance * weight;
        const Number kept = 1 / ratio;
        const Number precision = weight * kept;
        const Number error_re = double{measured.real()} - value_re;
        const Number error_im = double{measured.imag()} - value_im;
        value_re += error_re * value_variance * precision;
        value_im += error_im * value_variance * precision;
        slope_re += error_re * covariance * precision;
        slope_im += error_im * covariance * precision;
        slope_variance -= covariance * covariance * precision;
        value_variance *= kept;
        covariance *= kept;
        return (error_re * error_re + error_im * error_im) * precision;
    }
};

/// The smoothed state at `state`'s time, from that at a later one.
Point smoothed(const GainState& state, const Point& later, double time, double process_noise)
{
    Filter<double> ahead(state, 0);
    ahead.predict(time - state.time, process_noise);
    const double determinant =
        ahead.value_variance * ahead.slope_variance - ahead.covariance * ahead.covariance;
    const Gain value_error = later.value - Gain{ahead.value_re, ahead.value_im};
    const Gain slope_error = later.slope - state.slope;
    const Gain by_value =
        (ahead.slope_variance * value_error - ahead.covariance * slope_error) / determinant;
    const Gain by_slope =
        (ahead.value_variance * slope_error - ahead.covariance * value_error) / determinant +
        (time - state.time) * by_value;
    return {state.value + state.value_variance * by_value + state.covariance * by_slope,
            state.slope + state.covariance * by_value + state.slope_variance * by_slope};
}

/// Hermite's cubic, which is this model's estimate between two measurements.
Gain between(const Point& early, const Point& late, double span, double share)
{
    const double rest = 1 - share;
    return early.value + (late.value - early.value) * (share * share * (3 - 2 * share)) +
           (early.slope * rest - late.slope * share) * (span * share * rest);
}

} // namespace

std::size_t
GainSmoother::choose(const GainState& prior, const Sample* values, std::size_t stride) const
{
    Choices noises{};
    for (std::size_t k = 0; k < choices; ++k) {
        noises[k] = process_noises[k];
    }
    Choices squares{};
    simd::Floats<choices> logs{};
    simd::vectorised([&](auto /*lanes*/) {
        Filter<Choices> filters(prior, Choices{});
        Choices ratios{};
        for (std::size_t n = 0; n < count; ++n) {
            filters.predict(times[n] - (n == 0 ? prior.time : times[n - 1]), noises);
            squares += filters.correct(values[n * stride], weights[n], ratios);
            logs += simd::log(__builtin_convertvector(ratios, simd::Floats<choices>));
        }
    });
    double least = std::numeric_limits<double>::infinity();
    std::size_t best = 0;
    for (std::size_t k = 0; k < choices; ++k) {
        const double distance = std::abs(static_cast<double>(k) - prior.choice);
        if (const double nats = squares[k] + logs[k] + switching_cost * distance; nats < least) {
            least = nats;
            best = k;
        }
    }
    return best;
}

void GainSmoother::filter(const GainState& prior,
                          const Sample* values,
                          GainState* filtered,
                          std::size_t stride) const
{
    const std::size_t choice = choose(prior, values, stride);
    Filter<double> state(prior, 0);
    double ratio = 0;
    for (std::size_t n = 0; n < count; ++n) {
        state.predict(times[n] - (n == 0 ? prior.time : times[n - 1]), process_noises[choice]);
        state.correct(values[n * stride], weights[n], ratio);
        filtered[n * stride] = {{state.value_re, state.value_im},
                                {state.slope_re, state.slope_im},
                                state.value_variance,
                                state.covariance,
                                state.slope_variance,
                                times[n],
                                static_cast<double>(choice)};
    }
}

void GainSmoother::smooth(const GainState* filtered,
                          const double* out_times,
                          std::size_t out_count,
                          Sample* out,
                          std::size_t stride) const
{
    const GainState& last = filtered[(count - 1) * stride];
    const double process_noise = process_noises[static_cast<std::size_t>(last.choice)];
    Point late{last.value, last.slope};
    const auto write_down_to = [&](double earliest, auto gain_at) {
        for (; out_count > 0 && out_times[out_count - 1] >= earliest; --out_count) {
            out[(out_count - 1) * stride] = static_cast<Sample>(gain_at(out_times[out_count - 1]));
        }
    };
    write_down_to(last.time, [&](double at) { return late.value + late.slope * (at - last.time); });
    for (std::size_t n = count - 1; n-- > 0;) {
        const Point early = smoothed(filtered[n * stride], late, times[n + 1], process_noise);
        const double span = times[n + 1] - times[n];
        write_down_to(times[n], [&](double at) {
            return between(early, late, span, (at - times[n]) / span);
        });
        late = early;
    }
    write_down_to(-std::numeric_limits<double>::infinity(),
                  [&](double at) { return late.value + late.slope * (at - times[0]); });
}

} // namespace gr::fdgfdm
