#pragma once

#include <algorithm>
#include <cstddef>
#include <functional>

namespace gr::fdgfdm
{

void share_tasks(std::size_t count, const std::function<void(std::size_t)>& task);

/// Calls task(n) for each n below `count`, here and on the process's one helper thread if that is
/// free. Tasks must be independent, so that it does not matter which thread takes which.
template <class Task>
void in_parallel(std::size_t count, const Task& task)
{
    share_tasks(count, std::cref(task));
}

/// The same with task(start, length), for each piece of `total` items.
template <class Task>
void in_pieces(std::size_t total, std::size_t piece_len, const Task& task)
{
    in_parallel((total + piece_len - 1) / piece_len, [&](std::size_t piece) {
        const std::size_t start = piece * piece_len;
        task(start, std::min(piece_len, total - start));
    });
}

} // namespace gr::fdgfdm
