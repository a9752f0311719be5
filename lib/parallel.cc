#include <gnuradio/fdgfdm/parallel.h>

#include <pthread.h>

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstdlib>
#include <exception>
#include <mutex>
#include <string_view>
#include <system_error>
#include <thread>
#include <utility>

namespace gr::fdgfdm
{
namespace
{

/// Waking a thread takes as long as several tasks, so a wait begins by asking again and again.
template <class Condition>
bool holds_soon(Condition condition)
{
    const auto deadline = std::chrono::steady_clock::now() + std::chrono::microseconds(300);
    while (!condition()) {
        if (std::chrono::steady_clock::now() > deadline) {
            return false;
        }
        std::this_thread::yield();
    }
    return true;
}

} // namespace

struct SharedTasks::Job {
    std::size_t count = 0;
    std::function<void(std::size_t)> task;
    std::atomic<std::size_t> taken{0};
    std::size_t done_by_owner = 0;
    std::mutex helping;
    std::exception_ptr helpers_failure;

    // The two work from either end, so that each tends to meet the data that it had last time.
    void work()
    {
        while (taken++ < count) {
            task(done_by_owner++);
        }
    }

    void help()
    {
        const std::lock_guard lock(helping);
        try {
            for (std::size_t next = count; taken++ < count;) {
                task(--next);
            }
        } catch (...) {
            helpers_failure = std::current_exception();
        }
    }

    void await_helper()
    {
        if (!holds_soon([this] { return helping.try_lock(); })) {
            helping.lock();
        }
        helping.unlock();
    }
};

namespace
{

class Helper
{
public:
    /// An earlier offer that was not taken up lapses.
    void offer(std::shared_ptr<SharedTasks::Job> job)
    {
        std::call_once(d_started, [this] { start(); });
        {
            const std::lock_guard lock(d_offering);
            d_offer.swap(job);
            d_has_offer = true;
        }
        d_offered.notify_one();
    }

    std::mutex busy;

private:
    void start()
    {
        try {
            if (std::thread::hardware_concurrency() > 1) {
                std::thread([this] { serve(); }).detach();
            }
        } catch (const std::system_error&) {
            // The system has no thread to spare, so every offer will lapse.
        }
    }

    [[noreturn]] void serve()
    {
        const auto has_offer = [this] { return d_has_offer.load(); };
        for (;;) {
            holds_soon(has_offer);
            std::unique_lock lock(d_offering);
            d_offered.wait(lock, has_offer);
            d_has_offer = false;
            const auto job = std::move(d_offer);
            lock.unlock();
            const std::lock_guard no_fork(busy);
            job->help();
        }
    }

    std::once_flag d_started;
    std::mutex d_offering;
    std::condition_variable d_offered;
    std::shared_ptr<SharedTasks::Job> d_offer;
    std::atomic<bool> d_has_offer{false};
};

// Never destroyed, as its thread runs to the program's end. A forked child needs its own, and must
// not inherit half of a task.
Helper* helper = new Helper;
const int fork_is_safe = pthread_atfork(
    [] { helper->busy.lock(); }, [] { helper->busy.unlock(); }, [] { helper = new Helper; });

bool environment_allows_helper() noexcept
{
    const char* setting = std::getenv("FDGFDM_HELPER_THREAD");
    return setting == nullptr || std::string_view(setting) != "0";
}

std::atomic<bool> uses_helper{environment_allows_helper()};
thread_local bool works_alone = false;

} // namespace

void use_helper_thread(bool use)
{
    uses_helper = use;
}

void work_alone()
{
    works_alone = true;
}

SharedTasks::SharedTasks(std::size_t count, std::function<void(std::size_t)> task)
    : d_job(std::make_shared<Job>())
{
    d_job->count = count;
    d_job->task = std::move(task);
    if (count > 1 && uses_helper && !works_alone) {
        helper->offer(d_job);
    }
}

SharedTasks::~SharedTasks()
{
    d_job->taken = d_job->count;
    d_job->await_helper();
}

void SharedTasks::finish()
{
    d_job->work();
    d_job->await_helper();
    if (d_job->helpers_failure) {
        std::rethrow_exception(d_job->helpers_failure);
    }
}

} // namespace gr::fdgfdm
