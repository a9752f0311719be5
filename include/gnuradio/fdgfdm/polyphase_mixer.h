#pragma once

#include <gnuradio/fdgfdm/buffer.h>
#include <gnuradio/fdgfdm/vector_path.h>

#include <cstddef>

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
    template <std::size_t Lanes, bool Complex>
    struct Loop;

    std::size_t d_rows;
    std::size_t d_columns;
    bool d_complex = false;
    // Of a circulant matrix, which any single prototype gives, only the diagonals are stored.
    bool d_circulant = true;
    std::size_t d_entries;
    // For one vector of columns after another, so that they are read in order, and entry by entry:
    // the real parts, and if complex the imaginary ones. The order suits this path alone.
    Buffer d_weights;
    VectorPath d_path = vector_path();
};

} // namespace gr::fdgfdm
