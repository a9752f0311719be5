#include "bindings.h"

#include <gnuradio/fdgfdm/block_spectra.h>
#include <gnuradio/fdgfdm/qam.h>
#include <gnuradio/fdgfdm/si_tracking.h>

#include <algorithm>
#include <cstdint>
#include <functional>
#include <utility>

namespace gr::fdgfdm::bindings
{
namespace
{

using Bytes = py::array_t<std::uint8_t, py::array::c_style>;
using Powers = py::array_t<float, py::array::c_style>;
using Places = py::array_t<Placement, py::array::c_style>;

/// A new array of the given shape, which `fill` writes without the GIL.
template <class Fill>
Samples written(const std::vector<std::size_t>& shape, Fill fill)
{
    Samples out(shape);
    Sample* const destination = out.mutable_data();
    {
        const py::gil_scoped_release unlocked;
        fill(destination);
    }
    return out;
}

void require_rows(const py::array& array, std::size_t rows, std::size_t width)
{
    require(length(array) == rows * width, "an array does not have one whole row a block");
}

void require_table(const Samples& table, const Places& places, std::size_t width)
{
    const auto rows = static_cast<std::int64_t>(length(table) / width);
    require(std::all_of(places.data(), places.data() + length(places),
                        [=](const Placement& at) { return at.frame >= 0 && at.frame < rows; }),
            "a block's frame has no row in the table");
}

void require_bits(unsigned bits)
{
    require(bits == 2 || bits == 4 || bits == 6, "a symbol has 2, 4 or 6 bits");
}

void bind_si_tracking(py::module_& module)
{
    module.def("rotate", [](const Samples& in, double phase, double step) {
        return written({length(in)},
                       [&](Sample* out) { rotate(in.data(), phase, step, out, length(in)); });
    });
    module.def("widely_linear", [](const Samples& in, Sample direct, Sample image, Sample offset) {
        return written({length(in)}, [&](Sample* out) {
            widely_linear(in.data(), direct, image, offset, out, length(in));
        });
    });
    module.def("bounded_polynomial",
               [](const Samples& in, const CurveWeights& weights, float knee) {
                   return written({length(in)}, [&](Sample* out) {
                       bounded_polynomial(in.data(), weights, knee, out, length(in));
                   });
               });
    module.def("run_products", [](const Samples& a, const Samples& b, std::size_t run_len) {
        require(length(a) == length(b) && run_len > 0, "needs equal inputs, and a run's length");
        const std::size_t runs = length(a) / run_len;
        return written(
            {runs}, [&](Sample* sums) { run_products(a.data(), b.data(), run_len, sums, runs); });
    });
    module.def("gram", [](const Samples& rows) {
        require(rows.ndim() == 2, "needs a row a signal");
        const auto count = static_cast<std::size_t>(rows.shape(0));
        py::array_t<std::complex<double>> sums({count, count});
        gram(rows.data(), count, static_cast<std::size_t>(rows.shape(1)), sums.mutable_data());
        return sums;
    });
    module.def("follow_phase", [](const Samples& heard, const Samples& reference, float pole,
                                  float scale, bool unbiased) {
        require(length(heard) == length(reference), "the inputs must be equally long");
        return written({length(heard)}, [&](Sample* out) {
            follow_phase(heard.data(), reference.data(), pole, scale, unbiased, out, length(heard));
        });
    });
}

void bind_block_spectra(py::module_& module)
{
    PYBIND11_NUMPY_DTYPE(Placement, start, frame, phase, frequency, delay);
    py::class_<BlockSpectra>(module, "BlockSpectra")
        .def(py::init([](std::size_t size) {
            require(size > 0, "a block has at least one sample");
            return BlockSpectra(size);
        }))
        .def("analyse",
             [](BlockSpectra& self, const Samples& stream, const Places& places) {
                 return written({length(places), self.size()}, [&](Sample* out) {
                     self.analyse(stream.data(), length(stream), places.data(), out,
                                  length(places));
                 });
             })
        .def("equalise",
             [](BlockSpectra& self, const Samples& spectra, const Samples& weights,
                const Places& places) {
                 require_rows(spectra, length(places), self.size());
                 require_table(weights, places, self.size());
                 return written({length(places), self.size()}, [&](Sample* out) {
                     self.equalise(spectra.data(), weights.data(), places.data(), out,
                                   length(places));
                 });
             })
        .def("transform",
             [](BlockSpectra& self, const Samples& blocks) {
                 const std::size_t count = length(blocks) / self.size();
                 require_rows(blocks, count, self.size());
                 return written({count, self.size()},
                                [&](Sample* out) { self.transform(blocks.data(), out, count); });
             })
        .def("errors",
             [](const BlockSpectra& self, const Samples& heard, const Samples& turns,
                const Samples& sent, const Samples& responses, const Places& places) {
                 require_rows(heard, length(places), self.size());
                 require_rows(turns, length(places), 1);
                 require_rows(sent, length(places), self.size());
                 require_table(responses, places, self.size());
                 const std::size_t frames = length(responses) / self.size();
                 return written({frames, self.size()}, [&](Sample* sums) {
                     std::fill_n(sums, frames * self.size(), Sample{});
                     self.add_errors(heard.data(), turns.data(), sent.data(), responses.data(),
                                     places.data(), sums, length(places));
                 });
             })
        .def("subtract", [](BlockSpectra& self, const Samples& stream, const Samples& sent,
                            const Samples& responses, const Places& places) {
            require_rows(sent, length(places), self.size());
            require_table(responses, places, self.size());
            return written({length(stream)}, [&](Sample* rest) {
                std::fill_n(rest, length(stream), Sample{});
                self.subtract(stream.data(), length(stream), sent.data(), responses.data(),
                              places.data(), rest, length(places));
            });
        });
}

QamBlocks make_qam_blocks(std::size_t symbols, std::vector<std::size_t> pilot_places)
{
    require(!pilot_places.empty() && pilot_places.back() < symbols &&
                std::adjacent_find(pilot_places.begin(), pilot_places.end(),
                                   std::greater_equal<>()) == pilot_places.end(),
            "the pilots' places must be ascending indices into the block");
    return {symbols, std::move(pilot_places)};
}

Samples map(const QamBlocks& qam, const Bytes& bytes, unsigned bits, const Samples& pilots)
{
    const std::size_t count = length(pilots) / qam.pilots();
    require_bits(bits);
    require_rows(pilots, count, qam.pilots());
    require(length(bytes) == qam.byte_count(bits, count), "the bytes must fill the blocks");
    // One frame is too little work to be worth the wait for the GIL afterwards.
    Samples blocks({count, qam.symbols()});
    qam.map(bytes.data(), bits, pilots.data(), blocks.mutable_data(), count);
    return blocks;
}

Bytes demap(const QamBlocks& qam, const Samples& blocks, unsigned bits)
{
    const std::size_t count = length(blocks) / qam.symbols();
    require_bits(bits);
    require_rows(blocks, count, qam.symbols());
    Bytes bytes(static_cast<py::ssize_t>(qam.byte_count(bits, count)));
    qam.demap(blocks.data(), bits, bytes.mutable_data(), count);
    return bytes;
}

void require_blocks(const QamBlocks& qam,
                    const Samples& blocks,
                    const Bytes& bits,
                    const Samples& pilots)
{
    require_rows(blocks, length(bits), qam.symbols());
    require_rows(pilots, length(bits), qam.pilots());
    std::for_each(bits.data(), bits.data() + length(bits), require_bits);
}

Powers decide(const QamBlocks& qam,
              Samples& blocks,
              const Bytes& bits,
              const Samples& pilots,
              Samples& turns,
              unsigned refinements)
{
    require_blocks(qam, blocks, bits, pilots);
    require_rows(turns, length(bits), 1);
    Powers distances(bits.size());
    float* const distance = distances.mutable_data();
    Sample* const symbols = blocks.mutable_data();
    Sample* const turn = turns.mutable_data();
    {
        const py::gil_scoped_release unlocked;
        for (std::size_t n = 0; n < length(bits); ++n) {
            distance[n] = qam.decide(symbols + n * qam.symbols(), bits.data()[n],
                                     pilots.data() + n * qam.pilots(), turn[n], refinements);
        }
    }
    return distances;
}

Samples expect(const QamBlocks& qam,
               const Samples& blocks,
               const Bytes& bits,
               const Samples& pilots,
               const Powers& noises)
{
    require_blocks(qam, blocks, bits, pilots);
    require_rows(noises, length(bits), 1);
    return written({length(bits), qam.symbols()}, [&](Sample* out) {
        for (std::size_t n = 0; n < length(bits); ++n) {
            qam.expect(blocks.data() + n * qam.symbols(), bits.data()[n],
                       pilots.data() + n * qam.pilots(), noises.data()[n], out + n * qam.symbols());
        }
    });
}

} // namespace

void bind_link(py::module_& module)
{
    bind_si_tracking(module);
    bind_block_spectra(module);
    py::class_<QamBlocks>(module, "QamBlocks")
        .def(py::init(&make_qam_blocks))
        .def("byte_count", &QamBlocks::byte_count)
        .def("map", &map)
        .def("demap", &demap)
        .def("decide", &decide, py::arg("blocks").noconvert(), py::arg("bits"), py::arg("pilots"),
             py::arg("turns").noconvert(), py::arg("refinements"))
        .def("expect", &expect);
}

} // namespace gr::fdgfdm::bindings
