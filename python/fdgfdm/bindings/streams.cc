#include "bindings.h"

#include <gnuradio/fdgfdm/gaussian.h>
#include <gnuradio/fdgfdm/nonlinearity.h>
#include <gnuradio/fdgfdm/oscillator.h>
#include <gnuradio/fdgfdm/products.h>

#include <algorithm>
#include <cmath>
#include <cstdint>

namespace gr::fdgfdm::bindings
{
namespace
{

/// From each of `starts`, the means of so many `parts` of that `width`, to the nearest values.
Array<float>
part_means(const Array<float>& values, const Array<double>& starts, double width, std::size_t parts)
{
    require(length(values) > 0, "needs a value");
    const auto nearest = [last = static_cast<double>(length(values) - 1)](double position) {
        return static_cast<std::size_t>(position > 0 ? std::min(position + 0.5, last) : 0);
    };
    return filled<float>({length(starts), parts}, [&](float* out) {
        for (std::size_t row = 0; row < length(starts); ++row) {
            std::size_t first = nearest(starts.data()[row]);
            for (std::size_t part = 1; part <= parts; ++part) {
                const std::size_t next =
                    nearest(starts.data()[row] + static_cast<double>(part) * width);
                const std::size_t stop = std::max(next, first + 1);
                float sum = 0;
                for (std::size_t n = first; n < stop; ++n) {
                    sum += values.data()[n] < 1e30F ? values.data()[n] : 1e30F;
                }
                *out++ = sum / static_cast<float>(stop - first);
                first = next;
            }
        }
    });
}

} // namespace

void bind_streams(py::module_& module)
{
    module.def("add_gaussian",
               [](const Samples& in, const Array<std::uint64_t>& bits, float amplitude) {
                   require(length(in) == length(bits), "each sample needs its bits");
                   return filled({length(in)}, [&](Sample* out) {
                       add_gaussian(in.data(), bits.data(), amplitude, out, length(in));
                   });
               });
    module.def("rapp", [](const Samples& in, float saturation, float smoothness) {
        return filled({length(in)}, [&](Sample* out) {
            rapp(in.data(), saturation, smoothness, out, length(in));
        });
    });
    module.def("part_means", &part_means);
    module.def("phasors_between", [](const Samples& a, const Samples& b, float scale) {
        require(length(a) == length(b), "the inputs must be equally long");
        return filled({length(a)}, [&](Sample* out) {
            phasors_between(a.data(), b.data(), scale, out, length(a));
        });
    });
    module.def("add_where_known", [](const Samples& in, const Samples& plus, const Samples& minus) {
        require(length(in) == length(plus) && length(in) == length(minus),
                "the inputs must be equally long");
        return filled({length(in)}, [&](Sample* out) {
            add_where_known(in.data(), plus.data(), minus.data(), out, length(in));
        });
    });
    module.def("turn_by_steps", [](const Samples& in, const Array<double>& steps, double scale,
                                   double phase) {
        require(length(in) == length(steps), "there must be a step for each sample");
        const Samples turned = filled({length(in)}, [&](Sample* out) {
            phase = turn_by_steps(in.data(), steps.data(), scale, phase, out, length(in));
        });
        return py::make_tuple(turned, phase);
    });
    module.def(
        "scale_and_clip",
        [](Samples& samples, float scale) {
            Sample* const first = samples.mutable_data();
            const py::gil_scoped_release unlocked;
            return scale_and_clip(first, scale, length(samples));
        },
        py::arg("samples").noconvert(), py::arg("scale"));
    module.def("rotate", [](const Samples& in, double phase, double step) {
        return filled({length(in)},
                      [&](Sample* out) { rotate(in.data(), phase, step, out, length(in)); });
    });
    module.def("run_products", [](const Samples& a, const Samples& b, std::size_t run_len) {
        require(length(a) == length(b) && run_len > 0, "needs equal inputs, and a run's length");
        const std::size_t runs = length(a) / run_len;
        return filled({runs},
                      [&](Sample* sums) { run_products(a.data(), b.data(), run_len, sums, runs); });
    });
    module.def("correlate", [](const Samples& in, const Samples& other) {
        require(length(in) >= length(other), "the first input must not be the shorter");
        const std::size_t lags = length(in) - length(other) + 1;
        return filled({lags}, [&](Sample* sums) {
            correlate(in.data(), other.data(), length(other), sums, lags);
        });
    });
}

} // namespace gr::fdgfdm::bindings
