#include "bindings.h"

namespace gr::fdgfdm::bindings
{

void bind_canceller(py::module_& /*module*/) {}

} // namespace gr::fdgfdm::bindings
