#include "bindings.h"

#include <gnuradio/fdgfdm/oscillator.h>

namespace gr::fdgfdm::bindings
{

void bind_impairments(py::module_& module)
{
    using Steps = py::array_t<double, py::array::c_style>;
    module.def("turn_by_steps", [](const Samples& in, const Steps& steps, double scale,
                                   double phase) {
        require(length(in) == length(steps), "there must be a step for each sample");
        Samples out(in.size());
        Sample* const destination = out.mutable_data();
        {
            const py::gil_scoped_release unlocked;
            phase = turn_by_steps(in.data(), steps.data(), scale, phase, destination, length(in));
        }
        return py::make_tuple(out, phase);
    });
}

} // namespace gr::fdgfdm::bindings
