#include <gnuradio/fdgfdm/qam.h>

#include "interleaved.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

namespace gr::fdgfdm
{
namespace
{

using namespace interleaved;

using Single = simd::Floats<2>;

// A level's expected value rises by step^2 / (2 noise) at a boundary. The noise is measured against
// the nearest points, and so is too low just where it matters; this ramp is shallower.
constexpr float ramp_share = 0.25F;
// Adding this to a float and taking it away again rounds to a whole number.
constexpr float rounder = 12582912.0F;

template <class Value>
Value clamped(Value value, float low, float high)
{
    const Value lowest = Value{} + low;
    const Value highest = Value{} + high;
    value = value > lowest ? value : lowest;
    return value < highest ? value : highest;
}

/// The levels of a real or an imaginary part.
struct Axis {
    explicit Axis(unsigned bits)
        : top(static_cast<float>((1U << bits / 2) - 1)),
          step(std::sqrt(6.0F / static_cast<float>((1U << bits) - 1))), per_step(1 / step)
    {
    }

    /// The index of the nearest level, 0 to top; 0 for NaN.
    template <class Value>
    [[nodiscard]] Value index(Value part) const
    {
        return (clamped(part * per_step + top / 2, 0, top) + rounder) - rounder;
    }

    /// The same, but with a ramp of this slope in place of each jump between levels.
    template <class Value>
    [[nodiscard]] Value soft_index(Value part, float slope) const
    {
        const Value position = part * per_step + top / 2;
        const Value below = (clamped(position - 0.5F, 0, top - 1) + rounder) - rounder;
        return below + clamped((position - below - 0.5F) * slope + 0.5F, 0, 1);
    }

    template <class Value>
    [[nodiscard]] Value level(Value index) const
    {
        return (index - top / 2) * step;
    }

    template <class Value>
    [[nodiscard]] Value nearest(Value part) const
    {
        return level(index(part));
    }

    float top;
    float step;
    float per_step;
};

unsigned gray(unsigned index)
{
    return index ^ (index >> 1U);
}

} // namespace

QamBlocks::QamBlocks(std::size_t symbols, std::vector<std::size_t> pilot_places)
    : d_symbols(symbols), d_pilot_places(std::move(pilot_places))
{
    for (std::size_t place = 0; place < symbols; ++place) {
        if (!std::binary_search(d_pilot_places.begin(), d_pilot_places.end(), place)) {
            d_data_places.push_back(place);
        }
    }
}

std::size_t QamBlocks::byte_count(unsigned bits, std::size_t count) const
{
    return (count * d_data_places.size() * bits + 7) / 8;
}

void QamBlocks::map(const std::uint8_t* bytes,
                    unsigned bits,
                    const Sample* pilots,
                    Sample* blocks,
                    std::size_t count) const
{
    const Axis axis(bits);
    const unsigned side = 1U << bits / 2;
    std::array<Sample, 64> points;
    for (unsigned i = 0; i < side; ++i) {
        for (unsigned q = 0; q < side; ++q) {
            points[gray(i) * side + gray(q)] = {axis.level(static_cast<float>(i)),
                                                axis.level(static_cast<float>(q))};
        }
    }
    unsigned held = 0;
    unsigned held_bits = 0;
    for (std::size_t block = 0; block < count; ++block, blocks += d_symbols) {
        for (const std::size_t place : d_pilot_places) {
            blocks[place] = *pilots++;
        }
        for (const std::size_t place : d_data_places) {
            if (held_bits < bits) {
                held = held << 8U | *bytes++;
                held_bits += 8;
            }
            held_bits -= bits;
            blocks[place] = points[held >> held_bits & (side * side - 1)];
        }
    }
}

void QamBlocks::demap(const Sample* blocks,
                      unsigned bits,
                      std::uint8_t* bytes,
                      std::size_t count) const
{
    const Axis axis(bits);
    std::vector<Sample> indices(d_symbols);
    std::vector<unsigned> labels(d_symbols);
    unsigned held = 0;
    unsigned held_bits = 0;
    for (std::size_t block = 0; block < count; ++block, blocks += d_symbols) {
        vectorised(
            [=, size = d_symbols, index = indices.data(), label = labels.data()](auto width) {
                sweep<width>(size, [=](auto zero, std::size_t n) {
                    store(index + n, axis.index(load<decltype(zero)>(blocks + n)));
                });
                const auto* const parts = reinterpret_cast<const float*>(index);
                for (std::size_t n = 0; n < size; ++n) {
                    label[n] = gray(static_cast<int>(parts[2 * n])) << bits / 2 |
                               gray(static_cast<int>(parts[2 * n + 1]));
                }
            });
        const unsigned* const label = labels.data();
        for (const std::size_t place : d_data_places) {
            held = held << bits | label[place];
            held_bits += bits;
            if (held_bits >= 8) {
                held_bits -= 8;
                *bytes++ = static_cast<std::uint8_t>(held >> held_bits);
            }
        }
    }
    if (held_bits > 0) {
        *bytes = static_cast<std::uint8_t>(held << (8 - held_bits));
    }
}

float QamBlocks::decide(
    Sample* block, unsigned bits, const Sample* pilots, Sample& turn, unsigned refinements) const
{
    const Axis axis(bits);
    return vectorised([&, axis, block, size = d_symbols](auto width) {
        // The sweeps take the pilots for data too; this says by how much that is wrong.
        const auto over_pilots = [&](auto correction) {
            Sum<width> sum;
            for (std::size_t n = 0; n < d_pilot_places.size(); ++n) {
                sum.add(
                    correction(load<Single>(block + d_pilot_places[n]), load<Single>(pilots + n)));
            }
            return sum.total();
        };
        for (unsigned refinement = 0; refinement < refinements; ++refinement) {
            const auto nearest = [=, by = turn](auto symbols) {
                return axis.nearest(times(symbols, repeated<decltype(symbols)>(by)));
            };
            Sum<width> agreement;
            sweep<width>(size, [&](auto zero, std::size_t n) {
                const auto symbols = load<decltype(zero)>(block + n);
                agreement.add(times_conjugate(nearest(symbols), symbols));
            });
            const Sample total = agreement.total() + over_pilots([&](Single symbol, Single pilot) {
                                     return times_conjugate(pilot - nearest(symbol), symbol);
                                 });
            const float magnitude =
                std::sqrt(total.real() * total.real() + total.imag() * total.imag());
            turn = magnitude > 0 && std::isfinite(magnitude) ? total / magnitude : turn;
        }
        Sum<width> distances;
        sweep<width>(size, [&, by = turn](auto zero, std::size_t n) {
            using Vector = decltype(zero);
            const Vector turned = times(load<Vector>(block + n), repeated<Vector>(by));
            const Vector error = turned - axis.nearest(turned);
            store(block + n, turned);
            distances.add(error * error);
        });
        const Sample total = distances.total() + over_pilots([&](Single symbol, Single pilot) {
                                 const Single wrong = symbol - axis.nearest(symbol);
                                 return (symbol - pilot) * (symbol - pilot) - wrong * wrong;
                             });
        return (total.real() + total.imag()) / static_cast<float>(size);
    });
}

void QamBlocks::expect(
    const Sample* block, unsigned bits, const Sample* pilots, float noise, Sample* expected) const
{
    const Axis axis(bits);
    const float slope = std::max(ramp_share * axis.step * axis.step / (noise + 1e-9F), 1.0F);
    vectorised([=, size = d_symbols](auto width) {
        sweep<width>(size, [=](auto zero, std::size_t n) {
            store(expected + n,
                  axis.level(axis.soft_index(load<decltype(zero)>(block + n), slope)));
        });
    });
    for (const std::size_t place : d_pilot_places) {
        expected[place] = *pilots++;
    }
}

} // namespace gr::fdgfdm
