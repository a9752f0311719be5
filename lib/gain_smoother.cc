#include <gnuradio/fdgfdm/gain_smoother.h>

#include <algorithm>
#include <cmath>
#include <limits>

namespace gr::fdgfdm
{
namespace
{

using Gain = std::complex<double>;

struct Point {
    Gain value;
    Gain slope;
};

GainState predicted(GainState state, double time, double process_noise)
{
    const double step = time - state.time;
    const double drive = process_noise * step;
    state.value += step * state.slope;
    state.value_variance +=
        step * (2 * state.covariance + step * (state.slope_variance + drive / 3));
    state.covariance += step * (state.slope_variance + drive / 2);
    state.slope_variance += drive;
    state.time = time;
    return state;
}

/// The innovations' squares over their variances, and those variances over the noise's.
struct Misfit {
    double squares = 0;
    double product = 1;
    double logs = 0;

    void add(double square, double ratio)
    {
        squares += square;
        // A logarithm takes as long as the rest of a step.
        if ((product *= ratio) > 1e100) {
            logs += std::log(product);
            product = 1;
        }
    }

    [[nodiscard]] double nats() const { return squares + logs + std::log(product); }
};

void correct(GainState& state, Gain measured, double weight, Misfit& misfit)
{
    const double ratio = 1 + state.value_variance * weight;
    const double kept = 1 / ratio;
    const double precision = weight * kept;
    const Gain innovation = measured - state.value;
    misfit.add((innovation.real() * innovation.real() + innovation.imag() * innovation.imag()) *
                   precision,
               ratio);
    state.value += innovation * (state.value_variance * precision);
    state.slope += innovation * (state.covariance * precision);
    state.slope_variance -= state.covariance * state.covariance * precision;
    state.value_variance *= kept;
    state.covariance *= kept;
}

/// The smoothed state at `state`'s time, from that at a later one.
Point smoothed(const GainState& state, const Point& later, double time, double process_noise)
{
    const GainState ahead = predicted(state, time, process_noise);
    const double determinant =
        ahead.value_variance * ahead.slope_variance - ahead.covariance * ahead.covariance;
    const Gain value_error = later.value - ahead.value;
    const Gain slope_error = later.slope - ahead.slope;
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

void GainSmoother::filter(const GainState& prior,
                          const Sample* values,
                          GainState* filtered,
                          std::size_t stride) const
{
    // Side by side, as each recursion alone would wait for its division.
    thread_local std::vector<GainState> states;
    thread_local std::vector<Misfit> misfits;
    states.assign(process_noises.size(), prior);
    misfits.assign(process_noises.size(), {});
    for (std::size_t n = 0; n < count; ++n) {
        for (std::size_t k = 0; k < states.size(); ++k) {
            states[k] = predicted(states[k], times[n], process_noises[k]);
            correct(states[k], values[n * stride], weights[n], misfits[k]);
        }
    }
    GainState state = prior;
    double least = std::numeric_limits<double>::infinity();
    std::size_t best = 0;
    for (std::size_t k = 0; k < states.size(); ++k) {
        const double distance = std::abs(static_cast<double>(k) - prior.choice);
        if (const double cost = misfits[k].nats() + switching_cost * distance; cost < least) {
            least = cost;
            best = k;
        }
    }
    state.choice = static_cast<double>(best);
    for (std::size_t n = 0; n < count; ++n) {
        state = predicted(state, times[n], process_noises[best]);
        correct(state, values[n * stride], weights[n], misfits[best]);
        filtered[n * stride] = state;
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
