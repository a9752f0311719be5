#include "bindings.h"

#include <gnuradio/fdgfdm/gain_smoother.h>
#include <gnuradio/fdgfdm/gain_tracker.h>
#include <gnuradio/fdgfdm/kalman_smoother.h>
#include <gnuradio/fdgfdm/phase_noise_sums.h>
#include <gnuradio/fdgfdm/phase_smoother.h>

#include <utility>

namespace gr::fdgfdm::bindings
{
namespace
{

Samples follow_phase(const Samples& received, const Samples& reference, float pole, float scale)
{
    require(length(received) == length(reference), "the inputs must be equally long");
    return filled({length(received)}, [&](Sample* out) {
        PhaseSmoother{pole, scale}.follow(received.data(), reference.data(), out, length(received));
    });
}

std::pair<Samples, Array<float>> cancel(const KalmanSmoother& smoother,
                                        const Samples& received,
                                        const Samples& reference,
                                        const Samples& minuend)
{
    const std::size_t count = length(received);
    require(length(reference) == count && length(minuend) == count,
            "the inputs must be equally long");
    const std::size_t runs = (count + KalmanSmoother::run_len - 1) / KalmanSmoother::run_len;
    Array<float> errors(static_cast<py::ssize_t>(runs));
    const auto fill = [&, powers = errors.mutable_data()](Sample* out) {
        smoother.cancel(received.data(), reference.data(), minuend.data(), out, powers, count);
    };
    return {filled({count}, fill), errors};
}

/// `values` has a row a time and a column a gain. Gives the gains at `out_times`, and the filters'
/// states after each row.
std::pair<Samples, Array<GainState>> smooth_gains(const Array<GainState>& priors,
                                                  const Array<double>& times,
                                                  const Samples& values,
                                                  const Array<double>& weights,
                                                  const Array<double>& out_times,
                                                  const Array<double>& process_noises,
                                                  double switching_cost)
{
    const std::size_t count = length(times);
    const std::size_t gains = length(priors);
    require(count > 0 && length(weights) == count && length(values) == count * gains &&
                length(process_noises) == GainSmoother::choices,
            "needs a weight and a row of values for each time, and 8 process noises");
    const GainSmoother smoother{process_noises.data(), switching_cost, times.data(), weights.data(),
                                count};
    Array<GainState> filtered({count, gains});
    const auto fill = [&, states = filtered.mutable_data()](Sample* out) {
        for (std::size_t n = 0; n < gains; ++n) {
            smoother.filter(priors.data()[n], values.data() + n, states + n, gains);
            smoother.smooth(states + n, out_times.data(), length(out_times), out + n, gains);
        }
    };
    return {filled({length(out_times), gains}, fill), filtered};
}

void bind_phase_noise_sums(py::module_& module)
{
    py::class_<PhaseNoiseSums>(module, "PhaseNoiseSums")
        .def(py::init([](const Samples& received, const Samples& reference, std::size_t run_len) {
            require(length(received) == length(reference) && run_len > 0,
                    "needs equal inputs, and a run's length");
            const py::gil_scoped_release unlocked;
            return phase_noise_sums(received.data(), reference.data(), run_len,
                                    length(received) / run_len);
        }))
        .def_readonly("energies", &PhaseNoiseSums::energies)
        .def_readonly("squared_energies", &PhaseNoiseSums::squared_energies)
        .def_readonly("products", &PhaseNoiseSums::products)
        .def_readonly("weights", &PhaseNoiseSums::weights)
        .def_readonly("squared_weights", &PhaseNoiseSums::squared_weights)
        .def_readonly("weighted_energies", &PhaseNoiseSums::weighted_energies)
        .def_readonly("radial", &PhaseNoiseSums::radial)
        .def_readonly("tangential", &PhaseNoiseSums::tangential)
        .def_readonly("scatter", &PhaseNoiseSums::scatter)
        .def_readonly("loud_noise", &PhaseNoiseSums::loud_noise);
}

void bind_gain_tracker(py::module_& module)
{
    py::class_<GainTracker>(module, "GainTracker")
        .def(py::init<double, Sample, Sample>())
        .def_readonly_static("step_len", &GainTracker::step_len)
        .def_readwrite("adapting", &GainTracker::adapting)
        .def_property_readonly("gain", &GainTracker::gain)
        .def_property_readonly("dc", &GainTracker::dc)
        .def_property_readonly("phase", &GainTracker::phase)
        .def("set_carrier", &GainTracker::set_carrier)
        .def("take_totals",
             [](GainTracker& tracker) {
                 const auto totals = tracker.take_totals();
                 return py::make_tuple(totals.active_steps, totals.received_energy,
                                       totals.residual_energy, totals.jumps, totals.bypassed_steps);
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
    PYBIND11_NUMPY_DTYPE(GainState, value, slope, value_variance, covariance, slope_variance, time,
                         choice);
    module.attr("gain_state") = py::dtype::of<GainState>();
    module.def("smooth_gains", &smooth_gains);
    py::class_<KalmanSmoother>(module, "KalmanSmoother")
        .def(py::init<float, float, float>(), py::arg("pole"), py::arg("variance"),
             py::arg("scale"))
        .def_readonly_static("run_len", &KalmanSmoother::run_len)
        .def("cancel", &cancel);
    bind_phase_noise_sums(module);
    bind_gain_tracker(module);
}

} // namespace gr::fdgfdm::bindings
