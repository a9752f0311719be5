#pragma once

#include <gnuradio/fdgfdm/sample.h>

#include <array>
#include <cstddef>
#include <vector>

namespace gr::fdgfdm
{

/// Working memory that begins on a cache line. It only grows, so a steady state allocates nothing.
class Buffer
{
public:
    static constexpr std::size_t line_len = 8;

    /// A length that keeps what follows it on a cache line.
    static constexpr std::size_t padded(std::size_t count)
    {
        return (count + line_len - 1) / line_len * line_len;
    }

    /// Samples that are new are zero.
    Sample* at_least(std::size_t count)
    {
        if (d_lines.size() * line_len < count) {
            d_lines.resize(padded(count) / line_len);
        }
        return reinterpret_cast<Sample*>(d_lines.data());
    }

    [[nodiscard]] const Sample* data() const
    {
        return reinterpret_cast<const Sample*>(d_lines.data());
    }

    /// So many rows of `length` samples, each on a cache line.
    template <std::size_t Count>
    std::array<Sample*, Count> rows(std::size_t length)
    {
        std::array<Sample*, Count> starts{at_least(Count * padded(length))};
        for (std::size_t row = 1; row < Count; ++row) {
            starts[row] = starts[row - 1] + padded(length);
        }
        return starts;
    }

private:
    struct alignas(line_len * sizeof(Sample)) Line {
        std::array<Sample, line_len> samples;
    };
    std::vector<Line> d_lines;
};

} // namespace gr::fdgfdm
