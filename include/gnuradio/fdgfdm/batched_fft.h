#pragma once

#include <fftw3.h>

#include <complex>
#include <cstddef>
#include <memory>
#include <type_traits>

namespace gr::fdgfdm
{

using Sample = std::complex<float>;

/// `count` unnormalised FFTs of `size` points each, over consecutive rows. Planned once.
class BatchedFft
{
public:
    enum class Direction { forward, inverse };

    BatchedFft(std::size_t size, std::size_t count, Direction direction);

    /// From now on, plans are not timed. They are up to twice as slow, and round alike in every
    /// run.
    static void plan_repeatably();

    /// Buffers of size * count samples, aligned for FFTW, that callers may use for transform().
    [[nodiscard]] Sample* input() const { return d_input.get(); }
    [[nodiscard]] Sample* output() const { return d_output.get(); }

    /// Any two distinct buffers will do; a misaligned one costs a copy.
    void transform(const Sample* in, Sample* out);

private:
    using Buffer = std::unique_ptr<Sample, decltype(&fftwf_free)>;
    using Plan = std::unique_ptr<std::remove_pointer_t<fftwf_plan>, decltype(&fftwf_destroy_plan)>;

    std::size_t d_length;
    Buffer d_input;
    Buffer d_output;
    Plan d_plan;
};

} // namespace gr::fdgfdm
