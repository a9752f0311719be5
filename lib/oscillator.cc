#include <gnuradio/fdgfdm/oscillator.h>
#include <gnuradio/fdgfdm/parallel.h>

#include "complex_vector.h"

#include <algorithm>
#include <array>

namespace gr::fdgfdm
{
namespace
{

constexpr double turn = 6.283185307179586;
constexpr std::size_t run_len = 64;
// A phasor that is turned step by step is computed anew after this many samples.
constexpr std::size_t exact_every = 8192;

/// To within half a turn of zero. Unlike std::remainder, this vectorises on every path.
float wrapped(double phase)
{
    constexpr double no_room_for_a_fraction = 0x1.8p52;
    const double turns = (phase * (1 / turn) + no_room_for_a_fraction) - no_room_for_a_fraction;
    return static_cast<float>(phase - turn * turns);
}

} // namespace

double turn_by_steps(const Sample* in,
                     const double* steps,
                     double scale,
                     double phase,
                     Sample* out,
                     std::size_t count)
{
    return simd::vectorised([=](auto lanes) mutable {
        std::array<double, run_len> phases{};
        std::array<Sample, run_len> angles;
        for (std::size_t start = 0; start < count; start += run_len) {
            const std::size_t length = std::min(count - start, run_len);
            for (std::size_t n = 0; n < length; ++n) {
                phases[n] = phase;
                phase += steps[start + n] * scale;
            }
            std::transform(phases.begin(), phases.end(), angles.begin(), wrapped);
            simd::sweep<lanes>(length, [&](auto at) {
                const auto half = simd::phasors<12>(at.load(angles.data()).re / 2);
                at.store(out + start, at.load(in + start) * (half * half));
            });
        }
        return phase;
    });
}

void rotate(const Sample* in, double phase, double step, Sample* out, std::size_t count)
{
    std::array<Sample, run_len> within_run;
    const std::complex<double> one_step = std::polar(1.0, step);
    std::complex<double> one_run = 1;
    for (Sample& phasor : within_run) {
        phasor = Sample(one_run);
        one_run *= one_step;
    }
    in_pieces(count, exact_every, [&](std::size_t start, std::size_t length) {
        simd::vectorised([&](auto lanes) {
            std::complex<double> first = std::polar(1.0, phase + step * static_cast<double>(start));
            for (std::size_t n = start; n < start + length; n += run_len, first *= one_run) {
                simd::sweep<lanes>(std::min(run_len, count - n), [&, by = Sample(first)](auto at) {
                    at.store(out + n, at.load(in + n) * (at.load(within_run.data()) * by));
                });
            }
        });
    });
}

} // namespace gr::fdgfdm
