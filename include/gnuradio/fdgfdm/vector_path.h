#pragma once

#include <string>
#include <vector>

namespace gr::fdgfdm
{

/// The instruction sets that the kernels are compiled for. One is chosen at run time.
enum class VectorPath { portable, avx2, avx512 };

/// The path in use: the best one that this CPU has, unless another was selected.
VectorPath vector_path();

/// The names of the paths that this CPU can run, best last.
std::vector<std::string> vector_paths();

/// Selects a path by name, for tests and benchmarks. Throws if this CPU lacks it.
void select_vector_path(const std::string& name);

} // namespace gr::fdgfdm
