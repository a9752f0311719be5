// Kalman's filter, and Rauch, Tung and Striebel's smoother, for a complex gain whose slope walks at
// random. Of several process noises, the one with the highest posterior is taken.
#pragma once

#include <gnuradio/fdgfdm/sample.h>

#include <complex>
#include <cstddef>

namespace gr::fdgfdm
{

/// What is known of a gain at one time. It mirrors a NumPy record.
struct GainState {
    std::complex<double> value;
    std::complex<double> slope;
    double value_variance;
    double covariance;
    double slope_variance;
    double time;
    /// Which of the process noises was taken.
    double choice;
};

struct GainSmoother {
    static constexpr std::size_t choices = 8;

    /// For each choice, the variance that the slope gains in a unit of time.
    const double* process_noises;
    /// In nats, for each place by which the choice leaves the prior's.
    double switching_cost;
    /// Of each measurement: ascending times, and 1 over its noise.
    const double* times;
    const double* weights;
    std::size_t count;

    [[nodiscard]] std::size_t
    choose(const GainState& prior, const Sample* values, std::size_t stride) const;

    /// `values` and `filtered` have a measurement every `stride` items.
    void filter(const GainState& prior,
                const Sample* values,
                GainState* filtered,
                std::size_t stride) const;

    /// The smoothed gain at `out_count` ascending times, from what `filter` gave.
    void smooth(const GainState* filtered,
                const double* out_times,
                std::size_t out_count,
                Sample* out,
                std::size_t stride) const;
};

} // namespace gr::fdgfdm
