#pragma once

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <complex>
#include <cstddef>
#include <stdexcept>

namespace gr::fdgfdm::bindings
{

namespace py = pybind11;

using Samples = py::array_t<std::complex<float>, py::array::c_style>;

/// Raises ValueError in Python. The dsp classes check first, in the user's terms.
inline void require(bool condition, const char* message)
{
    if (!condition) {
        throw std::invalid_argument(message);
    }
}

inline std::size_t length(const py::array& array)
{
    return static_cast<std::size_t>(array.size());
}

void bind_canceller(py::module_& module);
void bind_impairments(py::module_& module);
void bind_link(py::module_& module);
void bind_modem(py::module_& module);

} // namespace gr::fdgfdm::bindings
