// The process has one helper thread, which shares the loops of whichever thread asked last.
#pragma once

#include <algorithm>
#include <cstddef>
#include <functional>
#include <memory>

namespace gr::fdgfdm
{

/// Without the helper, finish() does every task. FDGFDM_HELPER_THREAD=0 starts a process so.
void use_helper_thread(bool use);

/// The same for the calling thread alone. One with a deadline must not wait for another.
void work_alone();

/// Calls task(n) for each n below `count`. The helper begins as soon as it is free, and finish()
/// does the rest. Tasks must be independent, so that it does not matter which thread takes which.
class SharedTasks
{
public:
    struct Job;

    SharedTasks(std::size_t count, std::function<void(std::size_t)> task);
    SharedTasks(const SharedTasks&) = delete;
    SharedTasks& operator=(const SharedTasks&) = delete;
    /// Drops the tasks that have not begun.
    ~SharedTasks();

    /// Throws what a task threw.
    void finish();

private:
    std::shared_ptr<Job> d_job;
};

template <class Task>
void in_parallel(std::size_t count, const Task& task)
{
    if (count == 1) {
        task(0);
    } else {
        SharedTasks(count, std::cref(task)).finish();
    }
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
