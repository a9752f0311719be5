#include <gnuradio/fdgfdm/buffer.h>
#include <gnuradio/fdgfdm/frame_loops.h>
#include <gnuradio/fdgfdm/parallel.h>

#include "complex_vector.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <utility>

namespace gr::fdgfdm
{
namespace
{

constexpr unsigned header_bits = 2;
// No estimate is trusted beyond 60 dB.
constexpr float min_error = 1e-6F;
// Added to a divisor that is zero when the input is silent.
constexpr float tiny = 1e-30F;

} // namespace

/// One frame's part of each array.
struct FrameLoops::Frame {
    FrameState& state;
    Sample* response;
    float* reliability;
    BlockState* blocks;
    Sample* spectra;
    Sample* grids;
};

FrameLoops::FrameLoops(Modulator modulator, Demodulator demodulator, QamGrid qam, Tables tables)
    : d_modulator(std::move(modulator)), d_demodulator(std::move(demodulator)),
      d_qam(std::move(qam)), d_tables(std::move(tables)), d_spectra(d_qam.size())
{
}

void FrameLoops::begin(const Stream& stream, const Frames& frames) const
{
    in_parallel(frames.count, [&](std::size_t n) {
        const Frame one = frame(frames, n);
        for (std::size_t index = 0; index < one.state.blocks; ++index) {
            const double time =
                elapsed(index) + std::nearbyint(one.state.clock_offset * elapsed(index));
            one.blocks[index].phasor = Sample(std::polar(1.0, one.state.frequency * time));
        }
        rate_subcarriers(one);
        equalise(stream, one);
        for (std::size_t index = 0; index < one.state.blocks; ++index) {
            Sample gain;
            float total = 0;
            for_each_pilot(one, index, [&](float /*frequency*/, float weight, Sample product) {
                gain += weight * product;
                total += weight;
            });
            one.blocks[index].pilot_gain = gain / total;
        }
    });
}

void FrameLoops::decide(const Frames& frames, unsigned refinements) const
{
    in_parallel(frames.count, [&](std::size_t n) { decide(frame(frames, n), refinements); });
}

void FrameLoops::subtract(const Stream& stream, const Frames& frames, Sample* rest) const
{
    // Each frame writes up to where the next begins, so that no two share a sample.
    const auto boundary = [&](std::size_t n) {
        if (n == 0 || n == frames.count) {
            return n == 0 ? stream.start : stream.stop;
        }
        return std::clamp(frames.states[n].start, stream.start, stream.stop);
    };
    in_parallel(frames.count, [&](std::size_t n) {
        const Frame one = frame(frames, n);
        thread_local Buffer scratch;
        Sample* const sent = scratch.at_least((one.state.blocks + 1) * size());
        Sample* const carrier = sent + one.state.blocks * size();
        fit_channel(one, sent);
        fit_carrier(one);
        d_spectra.fill_carrier(one.state.frequency, carrier);

        const std::int64_t skipped = boundary(n) - stream.start;
        const Stream part{stream.samples + skipped, boundary(n), boundary(n + 1)};
        std::fill_n(rest + skipped, part.stop - part.start, Sample{});
        for (std::size_t index = 0; index < one.state.blocks; ++index) {
            d_spectra.subtract(part, window(one, index, carrier), sent + index * size(),
                               one.response, rest + skipped);
        }
    });
}

void FrameLoops::repeat(const Stream& stream, const Frames& frames) const
{
    in_parallel(frames.count, [&](std::size_t n) {
        equalise(stream, frame(frames, n));
        decide(frame(frames, n), 1);
    });
}

FrameLoops::Frame FrameLoops::frame(const Frames& frames, std::size_t n) const
{
    const std::size_t row = frames.states[n].row;
    return {
        frames.states[n],    frames.responses + n * size(), frames.reliability + n * subcarriers(),
        frames.blocks + row, frames.spectra + row * size(), frames.grids + row * size()};
}

Window FrameLoops::window(const Frame& frame, std::size_t index, const Sample* carrier) const
{
    const double lateness = frame.state.clock_offset * elapsed(index);
    const std::int64_t slip = std::llrint(lateness);
    return {frame.state.start + static_cast<std::int64_t>(index * d_tables.block_spacing) + slip,
            carrier, frame.blocks[index].phasor,
            static_cast<float>(lateness - static_cast<double>(slip))};
}

unsigned FrameLoops::bits(const Frame& frame, std::size_t index) const
{
    return index < d_tables.header_blocks ? header_bits : frame.state.bits;
}

double FrameLoops::elapsed(std::size_t index) const
{
    return d_tables.first_middle + static_cast<double>(index * d_tables.block_spacing);
}

void FrameLoops::noise_gains(const Frame& frame, float* gains) const
{
    float level = tiny;
    for (std::size_t bin = 0; bin < size(); ++bin) {
        level += std::norm(frame.response[bin]) * d_tables.shares[bin];
    }
    for (std::size_t bin = 0; bin < size(); ++bin) {
        gains[bin] = 1 / (std::norm(frame.response[bin]) + level * d_tables.floors[bin]);
    }
}

void FrameLoops::rate_subcarriers(const Frame& frame) const
{
    thread_local std::vector<float> gains;
    gains.resize(size());
    noise_gains(frame, gains.data());
    // Each subcarrier's bins then follow one another.
    const std::size_t width = size() / subcarriers();
    std::rotate(gains.begin(), gains.end() - static_cast<std::ptrdiff_t>(width / 2), gains.end());
    frame.state.noise_gain = 0;
    for (const std::size_t subcarrier : d_tables.subcarriers) {
        const float* const bins = &gains[subcarrier * width];
        const double mean = std::accumulate(bins, bins + width, 0.0) / static_cast<double>(width);
        frame.reliability[subcarrier] = static_cast<float>(1 / mean);
        frame.state.noise_gain += mean / static_cast<double>(d_tables.subcarriers.size());
    }
}

void FrameLoops::equalise(const Stream& stream, const Frame& frame) const
{
    thread_local Buffer scratch;
    const auto [carrier, weights, weighted, block] = scratch.rows<4>(size());
    d_spectra.fill_carrier(frame.state.frequency, carrier);
    auto* const gains = reinterpret_cast<float*>(block);
    noise_gains(frame, gains);
    for (std::size_t bin = 0; bin < size(); ++bin) {
        weights[bin] = std::conj(frame.response[bin]) * (gains[bin] / static_cast<float>(size()));
    }
    for (std::size_t index = 0; index < frame.state.blocks; ++index) {
        Sample* const spectrum = frame.spectra + index * size();
        d_spectra.analyse(stream, window(frame, index, carrier), spectrum);
        simd::transform(std::multiplies<>(), weighted, size(), spectrum, weights);
        d_spectra.ffts().inverse.transform(weighted, block);
        d_demodulator.process(block, frame.grids + index * size(), 1);
        frame.blocks[index].turn = 1;
    }
}

void FrameLoops::decide(const Frame& frame, unsigned refinements) const
{
    FrameState& state = frame.state;
    state.error = state.drift = state.drift_weight = 0;
    double weights = tiny;
    for (std::size_t index = 0; index < state.blocks; ++index) {
        BlockState& block = frame.blocks[index];
        const float error = d_qam.decide(frame.grids + index * size(), bits(frame, index), index,
                                         block.turn, refinements);
        block.error = simd::at_least(error, min_error);
        block.noise = static_cast<float>(block.error / state.noise_gain);
        state.error += static_cast<double>(block.error) / state.blocks;

        const double from_middle = elapsed(index) - (elapsed(0) + elapsed(state.blocks - 1)) / 2;
        for_each_pilot(frame, index, [&](float frequency, float weight, Sample product) {
            const double slope = -from_middle * frequency;
            state.drift += weight * slope * std::clamp(product.imag(), -2.0F, 2.0F);
            state.drift_weight += weight * slope * slope;
            weights += weight;
        });
    }
    // A pilot's phase has half of its error's variance.
    const auto pilots = static_cast<double>(state.blocks * d_qam.pilot_cells().size());
    const double precision = 2 * pilots / (weights * state.error);
    state.drift *= precision;
    state.drift_weight *= precision;
}

template <class Visit>
void FrameLoops::for_each_pilot(const Frame& frame, std::size_t index, Visit visit) const
{
    const Sample* pilot = d_qam.pilots(index);
    const auto count = static_cast<float>(subcarriers());
    for (const std::size_t cell : d_qam.pilot_cells()) {
        const std::size_t subcarrier = cell % subcarriers();
        const float cycles = static_cast<float>(subcarrier) / count;
        visit(static_cast<float>(2 * M_PI) * (cycles < 0.5F ? cycles : cycles - 1),
              frame.reliability[subcarrier],
              frame.grids[index * size() + cell] * std::conj(*pilot++));
    }
}

void FrameLoops::fit_channel(const Frame& frame, Sample* sent) const
{
    thread_local Buffer scratch;
    const auto [expected, block, errors] = scratch.rows<3>(size());
    std::fill_n(errors, size(), Sample{});
    for (std::size_t index = 0; index < frame.state.blocks; ++index, sent += size()) {
        const BlockState& state = frame.blocks[index];
        d_qam.expect(frame.grids + index * size(), bits(frame, index), index, state.error,
                     expected);
        d_modulator.process(expected, block, 1);
        d_spectra.ffts().forward.transform(block, sent);
        const auto add_error = [turn = state.turn](auto sum, auto heard, auto x, auto channel) {
            sum.add_product(heard * turn - channel * x, x.conj());
            return sum;
        };
        simd::transform(add_error, errors, size(), errors, frame.spectra + index * size(), sent,
                        frame.response);
    }
    const auto blocks = static_cast<float>(frame.state.blocks + d_tables.prior_blocks);
    for (std::size_t row = 0; row < d_tables.paths.size(); row += size()) {
        const Sample gain = simd::vectorised([&, sums = errors](auto lanes) {
            return simd::inner_product<lanes>(sums, &d_tables.path_fits[row], size()) / blocks;
        });
        simd::transform([=](auto channel, auto path) { return channel + path * gain; },
                        frame.response, size(), frame.response, &d_tables.paths[row]);
    }
}

void FrameLoops::fit_carrier(const Frame& frame) const
{
    double drift = 0;
    for (std::size_t index = 0; index < frame.state.blocks; ++index) {
        BlockState& block = frame.blocks[index];
        block.phasor *= std::conj(block.turn);
        drift += index > 0 ? std::arg(frame.blocks[index - 1].turn * std::conj(block.turn)) : 0;
    }
    const double steps = frame.state.blocks + d_tables.prior_blocks - 1;
    frame.state.frequency += drift / steps / static_cast<double>(d_tables.block_spacing);
}

} // namespace gr::fdgfdm
