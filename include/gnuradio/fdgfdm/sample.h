#pragma once

#include <complex>

namespace gr::fdgfdm
{

using Sample = std::complex<float>;

} // namespace gr::fdgfdm
