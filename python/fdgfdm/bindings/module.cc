#include "bindings.h"

#include <gnuradio/fdgfdm/parallel.h>
#include <gnuradio/fdgfdm/vector_path.h>

PYBIND11_MODULE(_kernels, module)
{
    using namespace gr::fdgfdm;

    module.doc() = "The inner loops of fdgfdm. Private: use gnuradio.fdgfdm.dsp.";
    module.def("vector_paths", &vector_paths);
    module.def("select_vector_path", &select_vector_path);
    module.def("use_helper_thread", &use_helper_thread);
    module.def("work_alone", &work_alone);
    bindings::bind_modem(module);
    bindings::bind_signal(module);
    bindings::bind_streams(module);
    bindings::bind_filters(module);
    bindings::bind_trackers(module);
    bindings::bind_preambles(module);
    bindings::bind_qam(module);
    bindings::bind_frames(module);
    bindings::bind_fec(module);
}
