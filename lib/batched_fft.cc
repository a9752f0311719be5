#include <gnuradio/fdgfdm/batched_fft.h>
#include <gnuradio/fdgfdm/buffer.h>

#include <algorithm>
#include <atomic>
#include <utility>

namespace gr::fdgfdm
{
namespace
{

fftwf_complex* as_fftw(const Sample* samples)
{
    return reinterpret_cast<fftwf_complex*>(const_cast<Sample*>(samples));
}

bool is_aligned(const Sample* samples)
{
    return fftwf_alignment_of(*as_fftw(samples)) == 0;
}

// FFTW's planner is shared with GNU Radio, whose own lock we cannot take. This runs as the
// library loads, because switching the lock on while another thread is planning is unsafe.
const bool planner_is_thread_safe = (fftwf_make_planner_thread_safe(), true);

std::atomic<bool> repeatable{false};

unsigned planning_effort(std::size_t size, std::size_t count)
{
    // Longer transforms take seconds to measure, and gain little.
    if (repeatable || size > 4096) {
        return FFTW_ESTIMATE;
    }
    // Only a patient search times a batch as a whole, and for these it is still quick.
    const bool is_small_batch = count > 1 && size <= 64 && size * count <= 2048;
    return is_small_batch && (size & (size - 1)) == 0 ? FFTW_PATIENT : FFTW_MEASURE;
}

} // namespace

void BatchedFft::plan_repeatably()
{
    repeatable = true;
}

BatchedFft::BatchedFft(std::size_t size, std::size_t count, Direction direction)
    : d_length(size * count)
{
    const int points = static_cast<int>(size);
    const int sign = direction == Direction::forward ? FFTW_FORWARD : FFTW_BACKWARD;
    Buffer scratch;
    const auto [in, out] = scratch.rows<2>(d_length);
    // FFTW's fastest plans for short rows take four at a time, and it tries them only on multiples.
    const std::size_t in_fours = count / 4 * 4;
    for (const auto& [first, rows] : {std::pair{std::size_t{0}, in_fours}, {in_fours, count % 4}}) {
        if (rows > 0) {
            fftwf_plan plan = fftwf_plan_many_dft(1, &points, static_cast<int>(rows), as_fftw(in),
                                                  nullptr, 1, points, as_fftw(out), nullptr, 1,
                                                  points, sign, planning_effort(size, rows));
            d_parts.push_back({first * size, {plan, fftwf_destroy_plan}});
        }
    }
}

void BatchedFft::transform(const Sample* in, Sample* out) const
{
    thread_local Buffer aligned_in;
    thread_local Buffer aligned_out;
    if (!is_aligned(in)) {
        in = std::copy_n(in, d_length, aligned_in.at_least(d_length)) - d_length;
    }
    Sample* const target = is_aligned(out) ? out : aligned_out.at_least(d_length);
    for (const Part& part : d_parts) {
        fftwf_execute_dft(part.plan.get(), as_fftw(in + part.start), as_fftw(target + part.start));
    }
    if (target != out) {
        std::copy_n(target, d_length, out);
    }
}

} // namespace gr::fdgfdm
