#include <gnuradio/fdgfdm/block_spectra.h>
#include <gnuradio/fdgfdm/si_tracking.h>

#include "interleaved.h"

#include <algorithm>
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

void multiply(const Sample* a, const Sample* b, Sample* out, std::size_t count)
{
    vectorised([=](auto width) {
        sweep<width>(count, [=](auto zero, std::size_t n) {
            using Vector = decltype(zero);
            store(out + n, times(load<Vector>(a + n), load<Vector>(b + n)));
        });
    });
}

} // namespace

BlockSpectra::BlockSpectra(std::size_t size)
    : d_size(size), d_forward(size, 1, BatchedFft::Direction::forward),
      d_inverse(size, 1, BatchedFft::Direction::inverse)
{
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
        rotate(window, -first_phase(place), -place.frequency, d_forward.input(), d_size);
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
        multiply(spectra + block * d_size, weights + frame * d_size, d_inverse.input(), d_size);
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
        multiply(sent + block * d_size, responses + frame * d_size, d_inverse.input(), d_size);
        delay(d_inverse.input(), place.delay);
        d_inverse.transform(d_inverse.input(), window);
        rotate(window, first_phase(place), place.frequency, window, d_size);

        const Overlap part = overlap(place.start, d_size, stream_len);
        vectorised([=](auto width) {
            sweep<width>(part.length, [=](auto zero, std::size_t n) {
                using Vector = decltype(zero);
                store(rest + part.in_stream + n,
                      load<Vector>(stream + part.in_stream + n) -
                          load<Vector>(window + part.in_window + n) * scale);
            });
        });
    }
}

void BlockSpectra::delay(Sample* spectrum, double samples) const
{
    if (samples == 0) {
        return;
    }
    const double step = -2 * M_PI * samples / static_cast<double>(d_size);
    const std::size_t negative = d_size / 2;
    const std::size_t positive = d_size - negative;
    rotate(spectrum, 0, step, spectrum, positive);
    rotate(spectrum + positive, -step * static_cast<double>(negative), step, spectrum + positive,
           negative);
}

double BlockSpectra::first_phase(const Placement& place) const
{
    return place.phase - place.frequency * static_cast<double>(d_size - 1) / 2;
}

} // namespace gr::fdgfdm
