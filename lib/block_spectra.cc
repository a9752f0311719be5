#include <gnuradio/fdgfdm/block_spectra.h>
#include <gnuradio/fdgfdm/si_tracking.h>

#include "interleaved.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace gr::fdgfdm
{
namespace
{

using namespace interleaved;

/// The part of a window that lies inside the stream.
struct Overlap {
    std::size_t in_window;
    std::size_t in_stream;
    std::size_t length;
};

Overlap overlap(std::int64_t start, std::size_t size, std::size_t stream_len)
{
    const auto end = static_cast<std::int64_t>(stream_len);
    const auto span = static_cast<std::int64_t>(size);
    if (start <= -span || start >= end) {
        return {0, 0, 0};
    }
    const std::int64_t first = std::max<std::int64_t>(start, 0);
    return {static_cast<std::size_t>(first - start), static_cast<std::size_t>(first),
            static_cast<std::size_t>(std::min(start + span, end) - first)};
}

/// out = a * b * gain
void multiply(const Sample* a, const Sample* b, Sample gain, Sample* out, std::size_t count)
{
    vectorised([=](auto width) {
        sweep<width>(count, [=](auto zero, std::size_t n) {
            using Vector = decltype(zero);
            const Vector product = times(load<Vector>(a + n), load<Vector>(b + n));
            store(out + n, times(product, repeated<Vector>(gain)));
        });
    });
}

/// exp(j angle) within 2e-5 for angles up to pi / 2, which stand in both lanes of each number.
template <class Vector>
Vector small_phasor(const Vector& angle)
{
    // Taylor's series of cos(x) and sin(x) / x, in x^2.
    constexpr std::array<Sample, 5> terms{{{1.0F / 40320, 1.0F / 362880},
                                           {-1.0F / 720, -1.0F / 5040},
                                           {1.0F / 24, 1.0F / 120},
                                           {-1.0F / 2, -1.0F / 6},
                                           {1, 1}}};
    const Vector square = angle * angle;
    auto sum = repeated<Vector>(terms[0]);
    for (std::size_t k = 1; k < terms.size(); ++k) {
        sum = sum * square + repeated<Vector>(terms[k]);
    }
    return sum * (angle * repeated<Vector>({0, 1}) + repeated<Vector>({1, 0}));
}

Sample phasor(double phase)
{
    constexpr double turn = 2 * M_PI;
    return std::polar(1.0F, static_cast<float>(phase - turn * std::nearbyint(phase / turn)));
}

} // namespace

BlockSpectra::BlockSpectra(std::size_t size)
    : d_size(size), d_forward(size, 1, BatchedFft::Direction::forward),
      d_inverse(size, 1, BatchedFft::Direction::inverse), d_bin_angles(size), d_carrier(size, 1)
{
    for (std::size_t bin = 0; bin < size; ++bin) {
        const double cycles = static_cast<double>(bin) / static_cast<double>(size);
        const auto angle = static_cast<float>(2 * M_PI * (cycles < 0.5 ? cycles : cycles - 1));
        d_bin_angles[bin] = {angle, angle};
    }
}

void BlockSpectra::analyse(const Sample* stream,
                           std::size_t stream_len,
                           const Placement* places,
                           Sample* spectra,
                           std::size_t count)
{
    for (std::size_t block = 0; block < count; ++block, spectra += d_size) {
        const Placement& place = places[block];
        const Overlap part = overlap(place.start, d_size, stream_len);
        const Sample* window = stream + part.in_stream;
        if (part.length < d_size) {
            std::fill_n(d_forward.input(), d_size, Sample{});
            std::copy_n(window, part.length, d_forward.input() + part.in_window);
            window = d_forward.input();
        }
        multiply(window, carrier(-place.frequency), phasor(-place.phase), d_forward.input(),
                 d_size);
        d_forward.transform(d_forward.input(), spectra);
        delay(spectra, -place.delay);
    }
}

void BlockSpectra::equalise(const Sample* spectra,
                            const Sample* weights,
                            const Placement* places,
                            Sample* blocks,
                            std::size_t count)
{
    for (std::size_t block = 0; block < count; ++block) {
        const auto frame = static_cast<std::size_t>(places[block].frame);
        multiply(spectra + block * d_size, weights + frame * d_size, 1, d_inverse.input(), d_size);
        d_inverse.transform(d_inverse.input(), blocks + block * d_size);
    }
}

void BlockSpectra::transform(const Sample* blocks, Sample* spectra, std::size_t count)
{
    for (std::size_t block = 0; block < count; ++block) {
        d_forward.transform(blocks + block * d_size, spectra + block * d_size);
    }
}

void BlockSpectra::add_errors(const Sample* heard,
                              const Sample* turns,
                              const Sample* sent,
                              const Sample* responses,
                              const Placement* places,
                              Sample* sums,
                              std::size_t count) const
{
    vectorised([=, size = d_size](auto width) {
        for (std::size_t block = 0; block < count; ++block) {
            const std::size_t row = block * size;
            const std::size_t table = static_cast<std::size_t>(places[block].frame) * size;
            const Sample turn = turns[block];
            sweep<width>(size, [=](auto zero, std::size_t n) {
                using Vector = decltype(zero);
                const auto x = load<Vector>(sent + row + n);
                const Vector error = times(load<Vector>(heard + row + n), repeated<Vector>(turn)) -
                                     times(load<Vector>(responses + table + n), x);
                store(sums + table + n, load<Vector>(sums + table + n) + times_conjugate(error, x));
            });
        }
    });
}

void BlockSpectra::subtract(const Sample* stream,
                            std::size_t stream_len,
                            const Sample* sent,
                            const Sample* responses,
                            const Placement* places,
                            Sample* rest,
                            std::size_t count)
{
    const float scale = 1.0F / static_cast<float>(d_size);
    for (std::size_t block = 0; block < count; ++block) {
        const Placement& place = places[block];
        const auto frame = static_cast<std::size_t>(place.frame);
        Sample* const window = d_inverse.output();
        multiply(sent + block * d_size, responses + frame * d_size, phasor(place.phase) * scale,
                 d_inverse.input(), d_size);
        delay(d_inverse.input(), place.delay);
        d_inverse.transform(d_inverse.input(), window);
        const Sample* const turning = carrier(place.frequency);

        const Overlap part = overlap(place.start, d_size, stream_len);
        vectorised([=](auto width) {
            sweep<width>(part.length, [=](auto zero, std::size_t n) {
                using Vector = decltype(zero);
                store(rest + part.in_stream + n,
                      load<Vector>(stream + part.in_stream + n) -
                          times(load<Vector>(window + part.in_window + n),
                                load<Vector>(turning + part.in_window + n)));
            });
        });
    }
}

void BlockSpectra::delay(Sample* spectrum, double samples) const
{
    // What this would mend is below -50 dB.
    if (std::abs(samples) < 0.002) {
        return;
    }
    const auto per_angle = static_cast<float>(-samples);
    vectorised([=, angles = d_bin_angles.data(), size = d_size](auto width) {
        sweep<width>(size, [=](auto zero, std::size_t n) {
            using Vector = decltype(zero);
            const Vector phasors = small_phasor(load<Vector>(angles + n) * per_angle);
            store(spectrum + n, times(load<Vector>(spectrum + n), phasors));
        });
    });
}

const Sample* BlockSpectra::carrier(double frequency)
{
    // A frame's blocks share one frequency.
    if (frequency != d_carrier_frequency) {
        d_carrier_frequency = frequency;
        std::fill(d_carrier.begin(), d_carrier.end(), 1);
        const double first_phase = -frequency * static_cast<double>(d_size - 1) / 2;
        rotate(d_carrier.data(), first_phase, frequency, d_carrier.data(), d_size);
    }
    return d_carrier.data();
}

} // namespace gr::fdgfdm
