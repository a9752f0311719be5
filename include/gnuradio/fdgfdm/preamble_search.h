#pragma once

#include <gnuradio/fdgfdm/block_spectra.h>

#include <cstddef>
#include <cstdint>
#include <vector>

namespace gr::fdgfdm
{

/// Where samples are most like those a period later. It mirrors a NumPy record.
struct Repetition {
    std::int64_t start;
    double turn; // of the phase over a period, in radians
};

/// How well a window fits a preamble. It mirrors a NumPy record.
struct Match {
    std::int64_t shift; // of the spectrum, in bins
    double focus;       // the share of the energy in the best four neighbouring taps
};

/// The loops that look for a preamble which repeats after a period.
class PreambleSearch
{
public:
    static constexpr std::size_t run_len = 32;

    /// `inverse` times the FFT of one period gives the channel's response.
    explicit PreambleSearch(std::vector<Sample> inverse);

    [[nodiscard]] std::size_t period() const { return d_spectra.size(); }

    /// The peaks of the correlation over `width` runs that are above `threshold`, of at most 1.
    [[nodiscard]] std::vector<Repetition> repetitions(const Sample* samples,
                                                      std::size_t count,
                                                      std::size_t width,
                                                      double threshold) const;

    /// Tries shifts of up to `reach` bins. `profile` gets the power of each tap at the best one.
    Match match(const Stream& stream,
                std::int64_t start,
                double frequency,
                std::size_t reach,
                float* profile) const;

    /// The channel's response over one period, with the carrier's phase zero in its middle.
    void response(const Stream& stream, std::int64_t start, double frequency, Sample* out) const;

private:
    /// Counted from -reach. Neighbouring bins share the channel, which their product leaves out.
    [[nodiscard]] std::vector<std::size_t>
    likeliest_shifts(const Sample* cyclic, std::size_t reach, Sample* steps) const;
    void analyse(const Stream& stream, std::int64_t start, double frequency, Sample* out) const;

    BlockSpectra d_spectra;
    std::vector<Sample> d_inverse;
    std::vector<Sample> d_steps; // each bin of the preamble, times the next one's conjugate
};

} // namespace gr::fdgfdm
