// Gray-coded square QAM of unit mean energy, with 2, 4 or 6 bits a symbol. The first half of a
// symbol's bits choose its real part. Bytes are read from their most significant bit.
#pragma once

#include <gnuradio/fdgfdm/batched_fft.h>

#include <cstddef>
#include <cstdint>
#include <vector>

namespace gr::fdgfdm
{

/// Works on blocks of symbols, in which some places hold pilots and the rest data.
class QamBlocks
{
public:
    QamBlocks(std::size_t symbols, std::vector<std::size_t> pilot_places);

    [[nodiscard]] std::size_t symbols() const { return d_symbols; }
    [[nodiscard]] std::size_t pilots() const { return d_pilot_places.size(); }

    /// The whole bytes that hold the data of `count` blocks.
    [[nodiscard]] std::size_t byte_count(unsigned bits, std::size_t count) const;

    void map(const std::uint8_t* bytes,
             unsigned bits,
             const Sample* pilots,
             Sample* blocks,
             std::size_t count) const;

    /// The bits of the nearest points. The last byte is filled up with zeros.
    void demap(const Sample* blocks, unsigned bits, std::uint8_t* bytes, std::size_t count) const;

    /// Turns one block by `turn`, after refining that so often from the nearest points. Returns the
    /// mean squared distance from those points.
    float decide(Sample* block,
                 unsigned bits,
                 const Sample* pilots,
                 Sample& turn,
                 unsigned refinements) const;

    /// One block's nearest points, but a value between two where `noise` makes the choice close.
    void expect(const Sample* block,
                unsigned bits,
                const Sample* pilots,
                float noise,
                Sample* expected) const;

private:
    std::size_t d_symbols;
    std::vector<std::size_t> d_pilot_places;
    std::vector<std::size_t> d_data_places;
};

} // namespace gr::fdgfdm
