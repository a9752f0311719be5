#include "bindings.h"

#include <gnuradio/fdgfdm/gain_tracker.h>
#include <gnuradio/fdgfdm/phase_smoother.h>
#include <gnuradio/fdgfdm/wander_sums.h>

#include <optional>

namespace gr::fdgfdm::bindings
{
namespace
{

Samples follow_phase(const Samples& heard,
                     const Samples& reference,
                     float pole,
                     float scale,
                     bool unbiased,
                     const std::optional<Samples>& minuend)
{
    require(length(heard) == length(reference) && length(minuend.value_or(heard)) == length(heard),
            "the inputs must be equally long");
    const PhaseSmoother smoother{pole, scale, unbiased};
    return filled({length(heard)}, [&](Sample* out) {
        smoother.follow(heard.data(), reference.data(), minuend ? minuend->data() : nullptr, out,
                        length(heard));
    });
}

void bind_wander_sums(py::module_& module)
{
    py::class_<WanderSums>(module, "WanderSums")
        .def(py::init([](const Samples& heard, const Samples& reference, std::size_t run_len) {
            require(length(heard) == length(reference) && run_len > 0,
                    "needs equal inputs, and a run's length");
            const py::gil_scoped_release unlocked;
            return wander_sums(heard.data(), reference.data(), run_len, length(heard) / run_len);
        }))
        .def_readonly("energies", &WanderSums::energies)
        .def_readonly("squared_energies", &WanderSums::squared_energies)
        .def_readonly("products", &WanderSums::products)
        .def_readonly("weights", &WanderSums::weights)
        .def_readonly("squared_weights", &WanderSums::squared_weights)
        .def_readonly("weighted_energies", &WanderSums::weighted_energies)
        .def_readonly("radial", &WanderSums::radial)
        .def_readonly("tangential", &WanderSums::tangential)
        .def_readonly("scatter", &WanderSums::scatter)
        .def_readonly("loud_noise", &WanderSums::loud_noise);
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
            return filled({length(received)}, [&](Sample* out) {
                tracker.process(received.data(), estimate.data(), out, length(received));
            });
        });
}

} // namespace

void bind_trackers(py::module_& module)
{
    module.def("follow_phase", &follow_phase);
    bind_wander_sums(module);
    bind_gain_tracker(module);
}

} // namespace gr::fdgfdm::bindings
