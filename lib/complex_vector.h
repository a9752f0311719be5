// Vectors of complex numbers with their real and imaginary parts apart, so that the arithmetic
// needs no shuffles, and loops over interleaved samples in such vectors.
#pragma once

#include "simd.h"

#include <gnuradio/fdgfdm/sample.h>

#include <algorithm>
#include <array>
#include <cstddef>
#include <functional>
#include <utility>

namespace gr::fdgfdm::simd
{

template <std::size_t Lanes>
struct Complexes {
    Floats<Lanes> re;
    Floats<Lanes> im;

    static Complexes all(Sample value)
    {
        return {repeated<Lanes>(value.real()), repeated<Lanes>(value.imag())};
    }

    /// The samples do not keep their order among the lanes; store() restores it.
    static Complexes load(const Sample* source)
    {
        const auto low = load_once<Lanes>(reinterpret_cast<const float*>(source));
        const auto high = load_once<Lanes>(reinterpret_cast<const float*>(source) + Lanes);
        return {shuffled<Gather<0>>(low, high), shuffled<Gather<1>>(low, high)};
    }

    void store(Sample* destination) const
    {
        simd::store(reinterpret_cast<float*>(destination), shuffled<Scatter<0>>(re, im));
        simd::store(reinterpret_cast<float*>(destination) + Lanes, shuffled<Scatter<1>>(re, im));
    }

    [[nodiscard]] Floats<Lanes> power() const { return re * re + im * im; }
    [[nodiscard]] Complexes conj() const { return {re, -im}; }

    [[nodiscard]] Sample sum() const
    {
        const auto interleaved = shuffled<Scatter<0>>(re, im) + shuffled<Scatter<1>>(re, im);
        const auto total = reduced<2>(interleaved, std::plus<>());
        return {total[0], total[1]};
    }

    /// Zero in the lanes where a comparison came out false.
    template <class Mask>
    [[nodiscard]] Complexes where(const Mask& mask) const
    {
        return {mask ? re : Floats<Lanes>{}, mask ? im : Floats<Lanes>{}};
    }

    /// += a * b, in an order that takes four multiply-adds and nothing else.
    void add_product(const Complexes& a, const Complexes& b)
    {
        re = re + a.re * b.re - a.im * b.im;
        im = im + a.re * b.im + a.im * b.re;
    }

    Complexes& operator+=(const Complexes& b) { return *this = *this + b; }
    Complexes operator+(const Complexes& b) const { return {re + b.re, im + b.im}; }
    Complexes operator-(const Complexes& b) const { return {re - b.re, im - b.im}; }
    Complexes operator+(Sample b) const { return {re + b.real(), im + b.imag()}; }
    Complexes operator-(Sample b) const { return {re - b.real(), im - b.imag()}; }
    Complexes operator*(Sample b) const
    {
        return {re * b.real() - im * b.imag(), re * b.imag() + im * b.real()};
    }
    Complexes operator*(float b) const { return {re * b, im * b}; }
    Complexes operator*(const Floats<Lanes>& b) const { return {re * b, im * b}; }
    Complexes operator*(const Complexes& b) const
    {
        return {re * b.re - im * b.im, re * b.im + im * b.re};
    }

private:
    // Both stay within groups of four lanes, which makes each one instruction.
    template <std::size_t Part>
    struct Gather {
        static constexpr std::size_t source(std::size_t lane)
        {
            return lane / 4 * 4 + lane % 2 * 2 + Part + lane % 4 / 2 * Lanes;
        }
    };
    template <std::size_t Half>
    struct Scatter {
        static constexpr std::size_t source(std::size_t lane)
        {
            return lane / 4 * 4 + lane % 4 / 2 + 2 * Half + lane % 2 * Lanes;
        }
    };
};

/// `value` times each lane of a real vector.
template <class Vector>
inline Complexes<lanes_of<Vector>> times(Sample value, const Vector& factors)
{
    return {factors * value.real(), factors * value.imag()};
}

/// exp(j angles) by Taylor's series, whose error is about angle^(Order + 2) / (Order + 2)!.
template <int Order, class Vector>
inline Complexes<lanes_of<Vector>> phasors(const Vector& angles)
{
    const Vector square = angles * angles;
    auto sum = Complexes<lanes_of<Vector>>::all({1, 1});
    for (int order = Order; order > 0; order -= 2) {
        sum.re = 1 - sum.re * square * (1.0F / static_cast<float>(order * (order - 1)));
        sum.im = 1 - sum.im * square * (1.0F / static_cast<float>(order * (order + 1)));
    }
    return {sum.re, sum.im * angles};
}

/// One vector's place in arrays of samples. A partial one, at their end, reads zeros beyond it.
template <std::size_t Lanes, bool Partial>
struct Cursor {
    using Values = Complexes<Lanes>;

    std::size_t index;
    std::size_t count;

    Values load(const Sample* array) const
    {
        if constexpr (Partial) {
            std::array<Sample, Lanes> padded{};
            std::copy_n(array + index, count, padded.begin());
            return Values::load(padded.data());
        } else {
            return Values::load(array + index);
        }
    }

    void store(Sample* array, const Values& values) const
    {
        if constexpr (Partial) {
            std::array<Sample, Lanes> padded;
            values.store(padded.data());
            std::copy_n(padded.begin(), count, array + index);
        } else {
            values.store(array + index);
        }
    }
};

/// Calls step(cursor) for each vector of `count` samples. Every sample takes the same arithmetic,
/// so results do not depend on how a stream is cut.
template <std::size_t Lanes, class Step>
inline void sweep(std::size_t count, Step step)
{
    std::size_t index = 0;
    for (; index + Lanes <= count; index += Lanes) {
        step(Cursor<Lanes, false>{index, Lanes});
    }
    if (index < count) {
        step(Cursor<Lanes, true>{index, count - index});
    }
}

/// out = function(inputs...), vector by vector, on the selected path. `out` may be an input.
template <class Function, class... Inputs>
inline void transform(Function function, Sample* out, std::size_t count, Inputs... inputs)
{
    vectorised([=](auto lanes) {
        sweep<lanes>(count, [=](auto at) { at.store(out, function(at.load(inputs)...)); });
    });
}

/// The sum of a * conj(b).
template <std::size_t Lanes>
inline Sample inner_product(const Sample* a, const Sample* b, std::size_t count)
{
    // On interleaved parts, as a sum needs only the one shuffle; and twice, to hide the latency.
    const auto* const left = reinterpret_cast<const float*>(a);
    const auto* const right = reinterpret_cast<const float*>(b);
    std::array<Floats<Lanes>, 2> straight{};
    std::array<Floats<Lanes>, 2> crossed{};
    std::size_t n = 0;
    for (; n + Lanes <= count; n += Lanes) {
        for (std::size_t half = 0; half < 2; ++half) {
            const auto x = load_once<Lanes>(left + 2 * n + half * Lanes);
            const auto y = load_once<Lanes>(right + 2 * n + half * Lanes);
            straight[half] += x * y;
            crossed[half] += x * swap_pairs(y);
        }
    }
    const Complexes<Lanes> sums{straight[0] + straight[1],
                                (crossed[0] + crossed[1]) * alternating<Lanes>(-1, 1)};
    Sample total = sums.sum();
    for (; n < count; ++n) {
        total += a[n] * std::conj(b[n]);
    }
    return total;
}

} // namespace gr::fdgfdm::simd
