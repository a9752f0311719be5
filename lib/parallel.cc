#include <gnuradio/fdgfdm/parallel.h>

#include <pthread.h>

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <utility>

namespace gr::fdgfdm
{
namespace
{

// Waking a thread takes as long as several tasks, and the next job is seldom further off than this.
constexpr std::chrono::microseconds longest_poll{300};

struct Job {
    const std::function<void(std::size_t)>& task;
    std::size_t count;
    std::atomic<std::size_t> taken{0};

    /// From either end, so that a thread tends to meet the data that it had in the last job.
    std::exception_ptr work(bool from_the_end) noexcept
    {
        try {
            for (std::size_t n = 0; taken++ < count; ++n) {
                task(from_the_end ? count - 1 - n : n);
            }
        } catch (...) {
            return std::current_exception();
        }
        return nullptr;
    }
};

/// Serves one caller at a time. A caller never waits for it, except to end a task that it began.
class Helper
{
public:
    std::exception_ptr share(Job& job)
    {
        if (d_in_use.exchange(true)) {
            return job.work(false);
        }
        start_once();
        d_job = &job;
        enter(State::offered);
        std::exception_ptr failure = job.work(false);
        if (!change(State::offered, State::idle)) {
            await(State::idle);
            failure = failure ? failure : d_failure;
        }
        d_in_use = false;
        return failure;
    }

private:
    enum class State { idle, offered, working };

    void start_once()
    {
        if (!std::exchange(d_started, true) && std::thread::hardware_concurrency() > 1) {
            try {
                std::thread([this] { serve(); }).detach();
            } catch (const std::system_error&) {
                // The system has no thread to spare. Offers then lapse, and callers work alone.
            }
        }
    }

    [[noreturn]] void serve()
    {
        for (;;) {
            await(State::offered);
            if (change(State::offered, State::working)) {
                d_failure = d_job->work(true);
                enter(State::idle);
            }
        }
    }

    bool change(State from, State to) { return d_state.compare_exchange_strong(from, to); }

    void enter(State state)
    {
        {
            const std::lock_guard lock(d_sleep);
            d_state = state;
        }
        d_changed.notify_all();
    }

    void await(State state)
    {
        using Clock = std::chrono::steady_clock;
        for (auto since = Clock::now(); d_state != state; std::this_thread::yield()) {
            if (Clock::now() - since > longest_poll) {
                std::unique_lock lock(d_sleep);
                if (d_state != state) {
                    d_changed.wait(lock);
                }
                since = Clock::now();
            }
        }
    }

    std::atomic<bool> d_in_use{false};
    bool d_started = false;
    Job* d_job = nullptr;
    std::exception_ptr d_failure;
    std::atomic<State> d_state{State::idle};
    std::mutex d_sleep;
    std::condition_variable d_changed;
};

// Never destroyed, as its thread outlives the program's end. A forked child needs its own.
Helper* helper = new Helper;
const int renewed_after_fork = pthread_atfork(nullptr, nullptr, [] { helper = new Helper; });

} // namespace

void share_tasks(std::size_t count, const std::function<void(std::size_t)>& task)
{
    Job job{task, count};
    if (const std::exception_ptr failure = count > 1 ? helper->share(job) : job.work(false)) {
        std::rethrow_exception(failure);
    }
}

} // namespace gr::fdgfdm
