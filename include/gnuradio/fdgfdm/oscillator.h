#pragma once

#include <gnuradio/fdgfdm/sample.h>

#include <cstddef>

namespace gr::fdgfdm
{

/// out[n] = in[n] * exp(j phase), where the phase starts at `phase` radians and grows after each
/// sample by steps[n] * scale. Returns the phase that the next sample would get.
double turn_by_steps(const Sample* in,
                     const double* steps,
                     double scale,
                     double phase,
                     Sample* out,
                     std::size_t count);

/// out[n] = in[n] * exp(j (phase + step n)), in radians. `out` may be `in`.
void rotate(const Sample* in, double phase, double step, Sample* out, std::size_t count);

} // namespace gr::fdgfdm
