// The loops over the blocks of a far end's frames. Frames are independent, and run on two threads.
#pragma once

#include <gnuradio/fdgfdm/block_spectra.h>
#include <gnuradio/fdgfdm/modem.h>
#include <gnuradio/fdgfdm/qam.h>

#include <cstddef>
#include <cstdint>
#include <vector>

namespace gr::fdgfdm
{

/// It mirrors a NumPy record, as does BlockState.
struct FrameState {
    std::int64_t start; // of the first block's window, but for the clock's offset
    std::uint32_t row;  // of the first block, in the arrays that have a row a block
    std::uint32_t blocks;
    std::uint32_t bits;  // a symbol of the payload
    double clock_offset; // how much later each sample comes than the one before, less 1
    double frequency;    // of the carrier, in radians a sample
    double noise_gain;   // the equaliser's, over the subcarriers in use
    double error;        // the mean of the blocks'
    // A least-squares fit of the clock's offset to the pilots' phases adds drift / drift_weight.
    double drift;
    double drift_weight;
};

struct BlockState {
    Sample phasor;     // of the carrier, in the middle of the window
    Sample pilot_gain; // what equalising left
    Sample turn;       // by which the symbols were turned before they were decided
    float error;       // the symbols' mean squared distance from the decisions
    float noise;       // the power a sample that would explain that
};

/// A batch's arrays. Rows have a block's length, but for `reliability`.
struct Frames {
    std::size_t count;
    // A row a frame:
    FrameState* states;
    Sample* responses;  // the channel in each bin
    float* reliability; // the inverse of the noise gain at each subcarrier
    // A row a block:
    BlockState* blocks;
    Sample* spectra;
    Sample* grids;
};

class FrameLoops
{
public:
    /// What does not change from frame to frame.
    struct Tables {
        std::size_t block_spacing;
        std::size_t header_blocks;
        double first_middle; // how long after the preamble's middle that of the first window is
        double prior_blocks; // what the preamble's estimate of the channel is worth
        std::vector<std::size_t> subcarriers; // in use
        // For each bin: its share of the signal, and the least gain that counts, over the mean.
        std::vector<float> shares;
        std::vector<float> floors;
        // A row of bins for each path. Its gain is the sum of errors * conj(fit), a block.
        std::vector<Sample> path_fits;
        std::vector<Sample> paths;
    };

    /// Both halves of the modem use the whole grid, and no prefix.
    FrameLoops(Modulator modulator, Demodulator demodulator, QamGrid qam, Tables tables);

    [[nodiscard]] std::size_t size() const { return d_spectra.size(); }
    [[nodiscard]] std::size_t subcarriers() const { return d_modulator.layout().subcarriers; }

    /// Zero forcing on each bin, then the demodulator. Sets the reliability and the pilots' gains.
    void begin(const Stream& stream, const Frames& frames) const;

    /// Refines each block's turn, and measures the errors and the drift.
    void decide(const Frames& frames, unsigned refinements) const;

    /// Fits the channel, the phases and the carrier offset to the decisions. `rest` becomes what
    /// the frames then leave of the stream, and zero outside their blocks' windows.
    void subtract(const Stream& stream, const Frames& frames, Sample* rest) const;

    /// Equalises and decides again, after subtract().
    void repeat(const Stream& stream, const Frames& frames) const;

private:
    struct Frame;

    [[nodiscard]] Frame frame(const Frames& frames, std::size_t n) const;
    [[nodiscard]] Window window(const Frame& frame, std::size_t index, const Sample* carrier) const;
    [[nodiscard]] unsigned bits(const Frame& frame, std::size_t index) const;
    /// From the preamble's middle to that of a block's window.
    [[nodiscard]] double elapsed(std::size_t index) const;

    void noise_gains(const Frame& frame, float* gains) const;
    void rate_subcarriers(const Frame& frame) const;
    void equalise(const Stream& stream, const Frame& frame) const;
    void decide(const Frame& frame, unsigned refinements) const;
    /// Calls visit(radians a sample, reliability, symbol * conj(pilot)) for a block's pilots.
    template <class Visit>
    void for_each_pilot(const Frame& frame, std::size_t index, Visit visit) const;
    void fit_channel(const Frame& frame, Sample* sent) const;
    void fit_carrier(const Frame& frame) const;

    Modulator d_modulator;
    Demodulator d_demodulator;
    QamGrid d_qam;
    Tables d_tables;
    BlockSpectra d_spectra;
};

} // namespace gr::fdgfdm
