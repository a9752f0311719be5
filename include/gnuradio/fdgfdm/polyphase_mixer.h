#pragma once

#include <gnuradio/fdgfdm/batched_fft.h>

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
    // A circulant matrix, which any single prototype gives, is stored as one column.
    bool d_circulant = true;
    // Each weight as (re, re) and (-im, im), to multiply interleaved samples without shuffling.
    std::vector<float> d_real;
    std::vector<float> d_imag; // empty if all weights are real
};

} // namespace gr::fdgfdm
