#include <gnuradio/fdgfdm/oscillator.h>

#include "simd.h"
#include "tile.h"

#include <algorithm>
#include <array>

namespace gr::fdgfdm
{
namespace
{

constexpr double turn = 6.283185307179586;

/// To the nearest whole number. Unlike std::rint, this vectorises on every path.
double rounded(double value)
{
    constexpr double no_room_for_a_fraction = 0x1.8p52;
    return (value + no_room_for_a_fraction) - no_room_for_a_fraction;
}

struct TurnLoop {
    template <std::size_t Lanes>
    static double run(const Sample* in,
                      const double* steps,
                      double scale,
                      double phase,
                      Sample* out,
                      std::size_t count)
    {
        for (std::size_t at = 0; at < count; at += Tile::size) {
            std::array<double, Tile::size> phases{};
            for (std::size_t n = 0; n < std::min(count - at, Tile::size); ++n) {
                phases[n] = phase;
                phase += steps[at + n] * scale;
            }
            Tile tile = Tile::load(in + at, count - at);
            for (std::size_t n = 0; n < Tile::size; ++n) {
                // Taylor's series for half of the angle, which is within a quarter turn.
                const auto half =
                    static_cast<float>((phases[n] - turn * rounded(phases[n] * (1 / turn))) / 2);
                const float square = half * half;
                float sine = 1;
                float cosine = 1;
                for (int order = 12; order > 0; order -= 2) {
                    sine = 1 - sine * square * (1.0F / static_cast<float>(order * (order + 1)));
                    cosine = 1 - cosine * square * (1.0F / static_cast<float>(order * (order - 1)));
                }
                sine *= half;
                const float re = cosine * cosine - sine * sine;
                const float im = 2 * sine * cosine;
                const float turned_re = tile.re[n] * re - tile.im[n] * im;
                tile.im[n] = tile.re[n] * im + tile.im[n] * re;
                tile.re[n] = turned_re;
            }
            tile.store(out + at, count - at);
        }
        return phase;
    }
};

} // namespace

double turn_by_steps(const Sample* in,
                     const double* steps,
                     double scale,
                     double phase,
                     Sample* out,
                     std::size_t count)
{
    return simd::dispatch<TurnLoop>(in, steps, scale, phase, out, count);
}

} // namespace gr::fdgfdm
