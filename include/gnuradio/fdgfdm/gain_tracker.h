#pragma once

#include <gnuradio/fdgfdm/drift_filter.h>

#include <array>
#include <cstddef>

namespace gr::fdgfdm
{

/// Subtracts scale * (g s + rx_image conj(g s) + dc) from the received samples, where s is a
/// model's estimate of the self-interference at about unit power, and follows g and dc.
///
/// Each step of 32 samples measures both. What the estimate cannot explain is that measurement's
/// noise, so tracking slows at once when the far end talks. Only the past counts.
class GainTracker
{
public:
    static constexpr std::size_t step_len = 32;

    /// Sums over the steps so far, in units of the received samples.
    struct Totals {
        double steps = 0;
        double active_steps = 0;    // those with enough self-interference to measure
        double received_energy = 0; // of the active steps, less DC
        double residual_energy = 0; // of the active steps
        double jumps = 0;
    };

    GainTracker(double scale, Sample rx_image, Sample dc);

    /// A received sample that is NaN or absurdly large comes out as zero.
    void process(const Sample* received, const Sample* estimate, Sample* out, std::size_t count);

    Totals take_totals();
    [[nodiscard]] Sample gain() const { return d_gain.value(); }
    [[nodiscard]] Sample dc() const { return d_dc.value(); }

    bool adapting = true;

private:
    struct Step;

    template <std::size_t Lanes>
    Step cancel(const Sample* received, const Sample* estimate, Sample* out) const;
    void learn(const Step& step);

    float d_scale;
    Sample d_rx_image;
    DriftFilter d_gain;
    DriftFilter d_dc;
    Totals d_totals;
    float d_noise = 0;
    float d_quiet_noise = 0;
    int d_surprises = 0;

    std::array<Sample, step_len> d_received{};
    std::array<Sample, step_len> d_estimate{};
    std::size_t d_filled = 0;
};

} // namespace gr::fdgfdm
