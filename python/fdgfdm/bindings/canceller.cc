#include "bindings.h"

#include <gnuradio/fdgfdm/fir.h>
#include <gnuradio/fdgfdm/gain_tracker.h>
#include <gnuradio/fdgfdm/nonlinearity.h>

#include <utility>

namespace gr::fdgfdm::bindings
{
namespace
{

/// A new array of `count` samples, which `fill` writes without the GIL.
template <class Fill>
Samples filled(std::size_t count, Fill fill)
{
    Samples out(static_cast<py::ssize_t>(count));
    Sample* const destination = out.mutable_data();
    {
        const py::gil_scoped_release unlocked;
        fill(destination);
    }
    return out;
}

void bind_fir(py::module_& module)
{
    module.def(
        "fir_add",
        [](const Samples& in, const Samples& taps, Samples& out) {
            require(length(taps) > 0 && length(in) + 1 == length(out) + length(taps),
                    "the input must be one less than the taps longer than the output");
            Sample* const destination = out.mutable_data();
            const py::gil_scoped_release unlocked;
            fir_add(in.data(), taps.data(), length(taps), destination, length(out));
        },
        py::arg("samples"), py::arg("taps"), py::arg("out").noconvert());
    module.def("correlate", [](const Samples& in, const Samples& other) {
        require(length(in) >= length(other), "the first input must not be the shorter");
        const std::size_t lags = length(in) - length(other) + 1;
        return filled(lags, [&](Sample* sums) {
            correlate(in.data(), other.data(), length(other), sums, lags);
        });
    });
}

void bind_nonlinearity(py::module_& module)
{
    module.def("scale_usable", [](const Samples& in, float scale, float limit) {
        return filled(length(in),
                      [&](Sample* out) { scale_usable(in.data(), scale, limit, out, length(in)); });
    });
    module.def("polynomial_term", [](const Samples& in, const Samples& envelope, int carrier_order,
                                     int envelope_order, float peak) {
        require(length(in) == length(envelope), "the inputs must be equally long");
        const PolynomialTerm term{carrier_order, envelope_order, peak};
        return filled(length(in), [&](Sample* out) {
            term.apply(in.data(), envelope.data(), out, length(in));
        });
    });
    py::class_<DistortionCurve>(module, "DistortionCurve")
        .def(py::init([](std::vector<float> knots, const Samples& weights, float peak) {
            require(length(weights) == knots.size() + 3, "needs a weight a knot, and three more");
            const Sample* const last = weights.data() + knots.size();
            return DistortionCurve{
                std::move(knots), {weights.data(), last}, last[0], last[1], last[2], peak};
        }))
        .def("apply", [](const DistortionCurve& curve, const Samples& in) {
            return filled(length(in),
                          [&](Sample* out) { curve.apply(in.data(), out, length(in)); });
        });
}

void bind_gain_tracker(py::module_& module)
{
    py::class_<GainTracker>(module, "GainTracker")
        .def(py::init<double, Sample, Sample>())
        .def_readonly_static("step_len", &GainTracker::step_len)
        .def_readwrite("adapting", &GainTracker::adapting)
        .def_property_readonly("gain", &GainTracker::gain)
        .def_property_readonly("dc", &GainTracker::dc)
        .def("take_totals",
             [](GainTracker& tracker) {
                 const auto totals = tracker.take_totals();
                 return py::make_tuple(totals.steps, totals.active_steps, totals.received_energy,
                                       totals.residual_energy, totals.jumps);
             })
        .def("process", [](GainTracker& tracker, const Samples& received, const Samples& estimate) {
            require(length(received) == length(estimate), "the inputs must be equally long");
            return filled(length(received), [&](Sample* out) {
                tracker.process(received.data(), estimate.data(), out, length(received));
            });
        });
}

} // namespace

void bind_canceller(py::module_& module)
{
    bind_fir(module);
    bind_nonlinearity(module);
    bind_gain_tracker(module);
}

} // namespace gr::fdgfdm::bindings
