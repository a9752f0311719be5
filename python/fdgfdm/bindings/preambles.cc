#include "bindings.h"

#include <gnuradio/fdgfdm/parallel.h>
#include <gnuradio/fdgfdm/preamble_search.h>

namespace gr::fdgfdm::bindings
{
namespace
{

using Starts = Array<std::int64_t>;
using Frequencies = Array<double>;

Array<Repetition> repetitions(const PreambleSearch& search,
                              const Samples& samples,
                              std::size_t width,
                              double threshold)
{
    require(width > 0, "needs at least one run");
    std::vector<Repetition> found;
    {
        const py::gil_scoped_release unlocked;
        found = search.repetitions(samples.data(), length(samples), width, threshold);
    }
    return Array<Repetition>(static_cast<py::ssize_t>(found.size()), found.data());
}

/// A row of a period's length for each window, which visit(n, stream, start, frequency, row) fills.
template <class Item, class Visit>
Array<Item> rows(const PreambleSearch& search,
                 const Samples& samples,
                 const Starts& starts,
                 const Frequencies& frequencies,
                 Visit visit)
{
    require(length(starts) == length(frequencies), "each window needs a frequency");
    const Stream stream{samples.data(), 0, samples.size()};
    return filled<Item>({length(starts), search.period()}, [&](Item* out) {
        in_parallel(length(starts), [&](std::size_t n) {
            visit(n, stream, starts.data()[n], frequencies.data()[n], out + n * search.period());
        });
    });
}

py::tuple match(const PreambleSearch& search,
                const Samples& samples,
                const Starts& starts,
                const Frequencies& frequencies,
                std::size_t reach)
{
    require(reach <= search.period(), "a shift is at most a period");
    Array<Match> matches(starts.size());
    const auto visit = [&, found = matches.mutable_data()](std::size_t n, const Stream& stream,
                                                           std::int64_t start, double frequency,
                                                           float* profile) {
        found[n] = search.match(stream, start, frequency, reach, profile);
    };
    return py::make_tuple(matches, rows<float>(search, samples, starts, frequencies, visit));
}

Samples responses(const PreambleSearch& search,
                  const Samples& samples,
                  const Starts& starts,
                  const Frequencies& frequencies)
{
    return rows<Sample>(search, samples, starts, frequencies,
                        [&](std::size_t /*n*/, auto... window) { search.response(window...); });
}

} // namespace

void bind_preambles(py::module_& module)
{
    PYBIND11_NUMPY_DTYPE(Repetition, start, turn);
    PYBIND11_NUMPY_DTYPE(Match, shift, focus);
    py::class_<PreambleSearch>(module, "PreambleSearch")
        .def(py::init([](const Samples& inverse) {
            require(length(inverse) >= PreambleSearch::run_len, "a period is at least one run");
            return PreambleSearch(to_vector(inverse));
        }))
        .def_readonly_static("run_len", &PreambleSearch::run_len)
        .def("repetitions", &repetitions)
        .def("match", &match)
        .def("responses", &responses);
}

} // namespace gr::fdgfdm::bindings
