#include "bindings.h"

#include <gnuradio/fdgfdm/frame_loops.h>

#include <algorithm>
#include <cmath>
#include <utility>

namespace gr::fdgfdm::bindings
{
namespace
{

FrameLoops construct(const Modulator& modulator,
                     const Demodulator& demodulator,
                     const QamGrid& qam,
                     std::size_t block_spacing,
                     std::size_t header_blocks,
                     double first_middle,
                     double prior_blocks,
                     std::vector<std::size_t> subcarriers,
                     const Array<float>& shares,
                     const Array<float>& floors,
                     const Samples& path_fits,
                     const Samples& paths)
{
    for (const BlockLayout* layout : {&modulator.layout(), &demodulator.layout()}) {
        require(layout->is_full() && layout->cp_len == 0 && layout->block_len() == qam.size(),
                "the modem must use the whole grid, and no prefix");
    }
    require(std::all_of(subcarriers.begin(), subcarriers.end(),
                        [&](std::size_t k) { return k < modulator.layout().subcarriers; }),
            "a subcarrier is outside the grid");
    require(length(shares) == qam.size() && length(floors) == qam.size() &&
                length(paths) % qam.size() == 0 && length(path_fits) == length(paths),
            "each table needs a value a bin");
    return {modulator,
            demodulator,
            qam,
            {block_spacing, header_blocks, first_middle, prior_blocks, std::move(subcarriers),
             to_vector(shares), to_vector(floors), to_vector(path_fits), to_vector(paths)}};
}

/// The memory of one of the tuple's arrays, which is written in place and so cannot be converted.
template <class Item>
Item* rows_of(const py::handle& array, std::size_t rows, std::size_t width)
{
    require(py::isinstance<Array<Item>>(array), "an array has the wrong type, or gaps");
    auto typed = py::reinterpret_borrow<py::array>(array);
    require(length(typed) == rows * width, "an array has the wrong size");
    return static_cast<Item*>(typed.mutable_data());
}

/// `arrays` is the FrameArrays of far_end.py.
Frames checked(const FrameLoops& loops, const py::tuple& arrays)
{
    const std::size_t count = py::len(arrays[0]);
    const std::size_t rows = py::len(arrays[3]);
    const Frames frames{count,
                        rows_of<FrameState>(arrays[0], count, 1),
                        rows_of<Sample>(arrays[1], count, loops.size()),
                        rows_of<float>(arrays[2], count, loops.subcarriers()),
                        rows_of<BlockState>(arrays[3], rows, 1),
                        rows_of<Sample>(arrays[4], rows, loops.size()),
                        rows_of<Sample>(arrays[5], rows, loops.size())};
    require(count > 0, "needs a frame");
    for (std::size_t n = 0; n < count; ++n) {
        const FrameState& state = frames.states[n];
        const bool is_last = n + 1 == count;
        require(state.blocks > 0 && std::size_t{state.row} + state.blocks <=
                                        (is_last ? rows : frames.states[n + 1].row),
                "frames must have rows of their own");
        require(is_last || state.start <= frames.states[n + 1].start, "frames must be in order");
        require(state.bits == 2 || state.bits == 4 || state.bits == 6,
                "a symbol has 2, 4 or 6 bits");
    }
    return frames;
}

template <void (FrameLoops::*Method)(const Stream&, const Frames&) const>
void over_stream(const FrameLoops& loops,
                 const py::tuple& arrays,
                 const Samples& samples,
                 std::int64_t start)
{
    const Frames frames = checked(loops, arrays);
    const py::gil_scoped_release unlocked;
    (loops.*Method)({samples.data(), start, start + samples.size()}, frames);
}

void decide(const FrameLoops& loops, const py::tuple& arrays, unsigned refinements)
{
    const Frames frames = checked(loops, arrays);
    const py::gil_scoped_release unlocked;
    loops.decide(frames, refinements);
}

Samples subtract(const FrameLoops& loops,
                 const py::tuple& arrays,
                 const Samples& samples,
                 std::int64_t start)
{
    const Frames frames = checked(loops, arrays);
    return filled({length(samples)}, [&](Sample* rest) {
        loops.subtract({samples.data(), start, start + samples.size()}, frames, rest);
    });
}

} // namespace

void bind_frames(py::module_& module)
{
    PYBIND11_NUMPY_DTYPE(FrameState, start, row, blocks, bits, clock_offset, frequency, noise_gain,
                         error, drift, drift_weight);
    PYBIND11_NUMPY_DTYPE(BlockState, phasor, pilot_gain, turn, error, noise);
    module.attr("FRAME_STATE") = py::dtype::of<FrameState>();
    module.attr("BLOCK_STATE") = py::dtype::of<BlockState>();
    py::class_<FrameLoops>(module, "FrameLoops")
        .def(py::init(&construct), py::arg("modulator"), py::arg("demodulator"), py::arg("qam"),
             py::arg("block_spacing"), py::arg("header_blocks"), py::arg("first_middle"),
             py::arg("prior_blocks"), py::arg("subcarriers"), py::arg("shares"), py::arg("floors"),
             py::arg("path_fits"), py::arg("paths"))
        .def("begin", &over_stream<&FrameLoops::begin>)
        .def("decide", &decide)
        .def("subtract", &subtract)
        .def("repeat", &over_stream<&FrameLoops::repeat>);
}

} // namespace gr::fdgfdm::bindings
