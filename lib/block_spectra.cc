#include <gnuradio/fdgfdm/block_spectra.h>
#include <gnuradio/fdgfdm/buffer.h>
#include <gnuradio/fdgfdm/oscillator.h>

#include "complex_vector.h"

#include <algorithm>
#include <cmath>

namespace gr::fdgfdm
{
namespace
{

/// The part of a window that lies inside the stream.
struct Overlap {
    std::size_t in_window;
    std::size_t in_stream;
    std::size_t length;
};

Overlap overlap(const Stream& stream, std::int64_t start, std::size_t size)
{
    const auto span = static_cast<std::int64_t>(size);
    if (start <= stream.start - span || start >= stream.stop) {
        return {0, 0, 0};
    }
    const std::int64_t first = std::max(start, stream.start);
    return {static_cast<std::size_t>(first - start), static_cast<std::size_t>(first - stream.start),
            static_cast<std::size_t>(std::min(start + span, stream.stop) - first)};
}

} // namespace

BlockSpectra::BlockSpectra(std::size_t size) : d_ffts(size), d_bin_angles(size)
{
    for (std::size_t bin = 0; bin < size; ++bin) {
        const double cycles = static_cast<double>(bin) / static_cast<double>(size);
        d_bin_angles[bin] = static_cast<float>(2 * M_PI * (cycles < 0.5 ? cycles : cycles - 1));
    }
}

void BlockSpectra::fill_carrier(double frequency, Sample* carrier) const
{
    std::fill_n(carrier, size(), 1);
    rotate(carrier, -frequency * static_cast<double>(size() - 1) / 2, frequency, carrier, size());
}

void BlockSpectra::analyse(const Stream& stream, const Window& window, Sample* spectrum) const
{
    thread_local Buffer scratch;
    Sample* const block = scratch.at_least(size());
    const Overlap part = overlap(stream, window.start, size());
    if (part.length < size()) {
        std::fill_n(block, size(), Sample{});
    }
    simd::transform(
        [by = window.phasor](auto x, auto carrier) { return x * (carrier * by).conj(); },
        block + part.in_window, part.length, stream.samples + part.in_stream,
        window.carrier + part.in_window);
    d_ffts.forward.transform(block, spectrum);
    delay(spectrum, -window.delay);
}

void BlockSpectra::subtract(const Stream& stream,
                            const Window& window,
                            const Sample* sent,
                            const Sample* response,
                            Sample* rest) const
{
    thread_local Buffer scratch;
    const auto [spectrum, block] = scratch.rows<2>(size());
    const Sample gain = window.phasor / static_cast<float>(size());
    simd::transform([=](auto x, auto channel) { return x * channel * gain; }, spectrum, size(),
                    sent, response);
    delay(spectrum, window.delay);
    d_ffts.inverse.transform(spectrum, block);
    const Overlap part = overlap(stream, window.start, size());
    simd::transform([](auto heard, auto x, auto carrier) { return heard - x * carrier; },
                    rest + part.in_stream, part.length, stream.samples + part.in_stream,
                    block + part.in_window, window.carrier + part.in_window);
}

void BlockSpectra::delay(Sample* spectrum, float samples) const
{
    // What this would mend is below -50 dB.
    if (std::abs(samples) < 0.002F) {
        return;
    }
    simd::transform([=](auto x, auto angles) { return x * simd::phasors<8>(angles.re * -samples); },
                    spectrum, size(), spectrum, d_bin_angles.data());
}

} // namespace gr::fdgfdm
