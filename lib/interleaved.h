// Arithmetic on vectors of complex numbers whose real and imaginary parts alternate.
#pragma once

#include "simd.h"

#include <gnuradio/fdgfdm/batched_fft.h>

#include <cstddef>
#include <type_traits>
#include <utility>

namespace gr::fdgfdm::interleaved
{

template <class Vector>
inline constexpr std::size_t lanes = sizeof(Vector) / sizeof(float);

template <class Vector>
inline Vector load(const Sample* source)
{
    return simd::load<lanes<Vector>>(reinterpret_cast<const float*>(source));
}

template <class Vector>
inline void store(Sample* destination, const Vector& value)
{
    simd::store(reinterpret_cast<float*>(destination), value);
}

template <class Vector, std::size_t... Lane>
inline Vector repeated(Sample value, std::index_sequence<Lane...> /*lanes*/)
{
    return Vector{(Lane % 2 == 0 ? value.real() : value.imag())...};
}

template <class Vector>
inline Vector repeated(Sample value)
{
    return repeated<Vector>(value, std::make_index_sequence<lanes<Vector>>{});
}

template <std::size_t Part, class Vector, std::size_t... Lane>
inline Vector doubled(const Vector& value, std::index_sequence<Lane...> /*lanes*/)
{
    return Vector{value[Lane / 2 * 2 + Part]...};
}

/// The real (0) or imaginary (1) part of each number, in both of its lanes.
template <std::size_t Part, class Vector>
inline Vector doubled(const Vector& value)
{
    return doubled<Part>(value, std::make_index_sequence<lanes<Vector>>{});
}

template <class Vector>
inline Vector conjugate(const Vector& value)
{
    return value * repeated<Vector>({1, -1});
}

template <class Vector>
inline Vector times(const Vector& a, const Vector& b)
{
    return a * doubled<0>(b) - conjugate(simd::swap_pairs(a)) * doubled<1>(b);
}

/// a * conj(b)
template <class Vector>
inline Vector times_conjugate(const Vector& a, const Vector& b)
{
    return a * doubled<0>(b) + conjugate(simd::swap_pairs(a)) * doubled<1>(b);
}

/// Re(a * conj(b)) of each number, in both of its lanes.
template <class Vector>
inline Vector dot(const Vector& a, const Vector& b)
{
    const Vector products = a * b;
    return products + simd::swap_pairs(products);
}

/// A sum of complex numbers, which come in vectors of `Lanes` floats or one at a time.
template <std::size_t Lanes>
class Sum
{
public:
    void add(const simd::Floats<Lanes>& values) { d_wide += values; }
    void add(const simd::Floats<2>& value) { d_single += value; }

    [[nodiscard]] Sample total() const
    {
        Sample sum{d_single[0], d_single[1]};
        for (std::size_t lane = 0; lane < Lanes; lane += 2) {
            sum += Sample{d_wide[lane], d_wide[lane + 1]};
        }
        return sum;
    }

private:
    simd::Floats<Lanes> d_wide{};
    simd::Floats<2> d_single{};
};

/// Calls step(zero, n) for each vector of `count` samples, then for each sample left over. The type
/// of `zero` is the vector's.
template <std::size_t Lanes, class Step>
inline void sweep(std::size_t count, Step step)
{
    std::size_t n = 0;
    for (; n + Lanes / 2 <= count; n += Lanes / 2) {
        step(simd::Floats<Lanes>{}, n);
    }
    for (; n < count; ++n) {
        step(simd::Floats<2>{}, n);
    }
}

struct BodyLoop {
    template <std::size_t Lanes, class Body>
    static auto run(Body body)
    {
        return body(std::integral_constant<std::size_t, Lanes>{});
    }
};

/// Calls body(lanes) on the selected vector path; `lanes` is a constant.
template <class Body>
inline auto vectorised(Body body)
{
    return simd::dispatch<BodyLoop>(body);
}

} // namespace gr::fdgfdm::interleaved
