#pragma once

#include <gnuradio/fdgfdm/sample.h>

#include <array>
#include <cstddef>
#include <vector>

namespace gr::fdgfdm
{

/// One M x M matrix for each of K columns: out[i][r] = sum over j of weights[i][j][r] * in[j][r].
class PolyphaseMixer
{
public:
    /// `weights` has shape (rows, rows, columns).
    PolyphaseMixer(const Sample* weights, std::size_t rows, std::size_t columns);

    /// Both buffers have shape (rows, columns), and must not overlap.
    void mix(const Sample* in, Sample* out) const;

private:
    struct Loop;

    std::size_t d_rows;
    std::size_t d_row_floats;
    bool d_complex = false;
    // Of a circulant matrix, which any single prototype gives, only the diagonals are stored.
    bool d_circulant = true;
    // For a strip of columns after another, so that they are read in order, and entry by entry:
    // each weight as (re, re), and if complex as (-im, im), to suit interleaved samples.
    struct alignas(64) Strip {
        std::array<float, 16> parts;
    };
    std::vector<Strip> d_weights;
    std::size_t d_entries;
};

} // namespace gr::fdgfdm
