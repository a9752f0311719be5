#pragma once

#include <gnuradio/fdgfdm/sample.h>

#include <fftw3.h>

#include <cstddef>
#include <memory>
#include <type_traits>
#include <vector>

namespace gr::fdgfdm
{

/// `count` unnormalised FFTs of `size` points each, over consecutive rows. It is planned once, its
/// copies share the plan, and any number of threads may use it at a time.
class BatchedFft
{
public:
    enum class Direction { forward, inverse };

    BatchedFft(std::size_t size, std::size_t count, Direction direction);

    /// From now on, plans are not timed. They are up to twice as slow, and round alike in every
    /// run.
    static void plan_repeatably();

    [[nodiscard]] std::size_t length() const { return d_length; }

    /// Any two distinct buffers will do; a misaligned one costs a copy.
    void transform(const Sample* in, Sample* out) const;

private:
    /// Some of the rows.
    struct Part {
        std::size_t start;
        std::shared_ptr<std::remove_pointer_t<fftwf_plan>> plan;
    };

    std::size_t d_length;
    std::vector<Part> d_parts;
};

/// One FFT, and its unnormalised inverse.
struct FftPair {
    explicit FftPair(std::size_t size)
        : forward(size, 1, BatchedFft::Direction::forward),
          inverse(size, 1, BatchedFft::Direction::inverse)
    {
    }

    [[nodiscard]] std::size_t size() const { return forward.length(); }

    BatchedFft forward;
    BatchedFft inverse;
};

} // namespace gr::fdgfdm
