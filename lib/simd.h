// Inner loops are written once, as templates over the number of float lanes, in the compiler's
// generic vectors. dispatch() compiles them for every instruction set and runs the selected one.
#pragma once

#include <gnuradio/fdgfdm/vector_path.h>

#include <cstddef>
#include <utility>

namespace gr::fdgfdm::simd
{

template <std::size_t Lanes>
struct VectorOf {
    // NOLINTNEXTLINE(modernize-use-using): GCC drops the attribute from a dependent alias
    typedef float type __attribute__((vector_size(Lanes * sizeof(float))));
    // As it lies in any array of floats. A memcpy would be split before the path is known.
    // NOLINTNEXTLINE(modernize-use-using)
    typedef float in_memory
        __attribute__((vector_size(Lanes * sizeof(float)), aligned(4), may_alias));
};

template <std::size_t Lanes>
using Floats = typename VectorOf<Lanes>::type;

template <std::size_t Lanes>
inline Floats<Lanes> load(const float* source)
{
    return *reinterpret_cast<const typename VectorOf<Lanes>::in_memory*>(source);
}

template <class Vector>
inline void store(float* destination, const Vector& value)
{
    *reinterpret_cast<typename VectorOf<sizeof(Vector) / sizeof(float)>::in_memory*>(destination) =
        value;
}

template <class Vector, std::size_t... Lane>
inline Vector swap_pairs(const Vector& value, std::index_sequence<Lane...> /*lanes*/)
{
    return Vector{value[Lane ^ 1U]...};
}

/// Exchanges the real and imaginary parts of interleaved complex numbers.
template <class Vector>
inline Vector swap_pairs(const Vector& value)
{
    return swap_pairs(value, std::make_index_sequence<sizeof(Vector) / sizeof(float)>{});
}

template <std::size_t First, class Vector, std::size_t... Lane>
inline Floats<sizeof...(Lane)> part(const Vector& value, std::index_sequence<Lane...> /*lanes*/)
{
    return Floats<sizeof...(Lane)>{value[First + Lane]...};
}

/// The sum of the lanes.
template <class Vector>
inline float sum(const Vector& value)
{
    constexpr std::size_t half = sizeof(Vector) / sizeof(float) / 2;
    if constexpr (half == 1) {
        return value[0] + value[1];
    } else {
        constexpr auto lanes = std::make_index_sequence<half>{};
        return sum(part<0>(value, lanes) + part<half>(value, lanes));
    }
}

#if defined(__x86_64__)
template <class Loop, class... Args>
__attribute__((target("avx2,fma"), flatten)) auto run_avx2(Args... args)
{
    return Loop::template run<8>(args...);
}

template <class Loop, class... Args>
__attribute__((target("avx512f,avx512vl,avx2,fma"), flatten)) auto run_avx512(Args... args)
{
    return Loop::template run<16>(args...);
}
#endif

/// Runs Loop::run<Lanes>(args...) on the selected vector path.
template <class Loop, class... Args>
auto dispatch(Args... args)
{
#if defined(__x86_64__)
    if (vector_path() == VectorPath::avx512) {
        return run_avx512<Loop>(args...);
    }
    if (vector_path() == VectorPath::avx2) {
        return run_avx2<Loop>(args...);
    }
#endif
    return Loop::template run<4>(args...);
}

} // namespace gr::fdgfdm::simd
