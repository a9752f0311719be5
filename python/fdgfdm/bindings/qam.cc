#include "bindings.h"

#include <gnuradio/fdgfdm/parallel.h>
#include <gnuradio/fdgfdm/qam.h>

#include <algorithm>
#include <array>
#include <string>
#include <utility>

namespace gr::fdgfdm::bindings
{
namespace
{

using Bytes = Array<std::uint8_t>;
using Cells = std::vector<std::size_t>;
using Fields = std::vector<std::array<std::size_t, 5>>;

/// Consecutive blocks with one modulation, as the Stretch of packets.py.
struct Stretch {
    std::size_t row;
    std::size_t blocks;
    std::size_t index;
    unsigned bits;
    const std::uint8_t* key;
};

std::vector<Stretch>
checked(const QamGrid& qam, const Fields& fields, const Bytes& keys, std::size_t rows)
{
    std::vector<Stretch> stretches;
    std::size_t free_row = 0;
    for (const auto& [row, blocks, index, bits, key_start] : fields) {
        require(bits == 2 || bits == 4 || bits == 6, "a symbol has 2, 4 or 6 bits");
        require(free_row <= row && row <= rows && blocks <= rows - row,
                "stretches must follow one another within the grids");
        const std::size_t key_len = qam.byte_count(static_cast<unsigned>(bits), blocks);
        require(key_start <= length(keys) && key_len <= length(keys) - key_start,
                "a stretch's key is too short");
        stretches.push_back(
            {row, blocks, index, static_cast<unsigned>(bits), keys.data() + key_start});
        free_row = row + blocks;
    }
    return stretches;
}

QamGrid construct(std::size_t size, Cells data_cells, Cells pilot_cells, const Samples& pilots)
{
    for (const Cells* cells : {&data_cells, &pilot_cells}) {
        require(!cells->empty() && *std::max_element(cells->begin(), cells->end()) < size,
                "needs cells for data and for pilots, within the grid");
    }
    require(length(pilots) > 0 && length(pilots) % pilot_cells.size() == 0,
            "needs the pilots of whole blocks");
    return {size, std::move(data_cells), std::move(pilot_cells), to_vector(pilots)};
}

Samples map(const QamGrid& qam,
            const Fields& fields,
            const std::vector<std::string>& data,
            const Bytes& keys,
            std::size_t rows)
{
    const auto stretches = checked(qam, fields, keys, rows);
    require(data.size() == stretches.size(), "each stretch needs its data");
    return filled({rows, qam.size()}, [&](Sample* grids) {
        Sample* done = grids;
        for (std::size_t n = 0; n < data.size(); ++n) {
            const Stretch& each = stretches[n];
            Sample* const start = grids + each.row * qam.size();
            std::fill(done, start, Sample{});
            qam.map(data[n], each.key, each.bits, each.index, start, each.blocks);
            done = start + each.blocks * qam.size();
        }
        std::fill(done, grids + rows * qam.size(), Sample{});
    });
}

std::vector<py::bytes>
demap(const QamGrid& qam, const Samples& grids, const Fields& fields, const Bytes& keys)
{
    const auto stretches = checked(qam, fields, keys, length(grids) / qam.size());
    std::vector<std::string> data(stretches.size());
    {
        const py::gil_scoped_release unlocked;
        in_parallel(data.size(), [&](std::size_t n) {
            const Stretch& each = stretches[n];
            data[n].resize(qam.byte_count(each.bits, each.blocks));
            qam.demap(grids.data() + each.row * qam.size(), each.blocks, each.bits, each.key,
                      reinterpret_cast<std::uint8_t*>(data[n].data()));
        });
    }
    return {data.begin(), data.end()};
}

} // namespace

void bind_qam(py::module_& module)
{
    py::class_<QamGrid>(module, "QamGrid")
        .def(py::init(&construct))
        .def("byte_count", &QamGrid::byte_count)
        .def("map", &map)
        .def("demap", &demap);
}

} // namespace gr::fdgfdm::bindings
