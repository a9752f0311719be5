#include "bindings.h"

#include <gnuradio/fdgfdm/buffer.h>
#include <gnuradio/fdgfdm/modem.h>

#include <algorithm>
#include <functional>
#include <type_traits>
#include <utility>

namespace gr::fdgfdm::bindings
{
namespace
{

template <class Kernel>
Kernel construct(const Samples& weights, std::size_t cp_len, std::vector<std::size_t> active)
{
    require(weights.ndim() == 3 && weights.shape(0) == weights.shape(1),
            "weights must have shape (M, M, K)");
    BlockLayout layout{static_cast<std::size_t>(weights.shape(2)),
                       static_cast<std::size_t>(weights.shape(0)), cp_len, std::move(active)};
    const auto& indices = layout.active;
    require(!indices.empty() && indices.back() < layout.block_len() &&
                std::adjacent_find(indices.begin(), indices.end(), std::greater_equal<>()) ==
                    indices.end(),
            "active symbols must be ascending indices into the block");
    require(cp_len <= layout.block_len(), "the prefix must not be longer than the block");
    const py::gil_scoped_release unlocked; // FFTW may take long to plan
    return Kernel(std::move(layout), weights.data());
}

template <class Kernel>
void process(const Kernel& kernel, const Samples& in, Samples& out)
{
    std::size_t in_per_block = kernel.layout().active.size();
    std::size_t out_per_block = kernel.layout().samples_per_block();
    if constexpr (std::is_same_v<Kernel, Demodulator>) {
        std::swap(in_per_block, out_per_block);
    }
    const std::size_t blocks = length(in) / in_per_block;
    require(length(in) == blocks * in_per_block && length(out) == blocks * out_per_block,
            "input and output must hold the same whole number of blocks");
    Sample* const destination = out.mutable_data();
    const py::gil_scoped_release unlocked;
    kernel.process(in.data(), destination, blocks);
}

template <class Kernel>
void bind_kernel(py::module_& module, const char* name)
{
    py::class_<Kernel>(module, name)
        .def(py::init(&construct<Kernel>))
        .def("process", &process<Kernel>, py::arg("source"), py::arg("out").noconvert());
}

} // namespace

void bind_modem(py::module_& module)
{
    module.def("plan_repeatably", &BatchedFft::plan_repeatably);
    // For the benchmark: no modem can be faster than its FFTs.
    py::class_<BatchedFft>(module, "BatchedFft")
        .def(py::init([](std::size_t size, std::size_t count) {
            require(size > 0 && count > 0, "the size and the count must be positive");
            return BatchedFft(size, count, BatchedFft::Direction::inverse);
        }))
        .def("transform", [](const BatchedFft& fft) {
            thread_local Buffer silence;
            const auto [in, out] = silence.rows<2>(fft.length());
            fft.transform(in, out);
        });
    bind_kernel<Modulator>(module, "Modulator");
    bind_kernel<Demodulator>(module, "Demodulator");
}

} // namespace gr::fdgfdm::bindings
