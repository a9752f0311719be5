#include "bindings.h"

namespace gr::fdgfdm::bindings
{

void bind_impairments(py::module_& /*module*/) {}

} // namespace gr::fdgfdm::bindings
