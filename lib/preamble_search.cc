#include <gnuradio/fdgfdm/buffer.h>
#include <gnuradio/fdgfdm/preamble_search.h>
#include <gnuradio/fdgfdm/products.h>

#include "complex_vector.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <utility>

namespace gr::fdgfdm
{
namespace
{

constexpr std::size_t focus_taps = 4;
constexpr std::size_t tried_shifts = 6;

/// The sums of a * conj(b) over any stretch of whole runs.
class RunSums
{
public:
    void measure(const Sample* a, const Sample* b, std::size_t runs)
    {
        Sample* const sums = d_runs.at_least(runs);
        run_products(a, b, PreambleSearch::run_len, sums, runs);
        d_totals.resize(runs + 1);
        std::inclusive_scan(
            sums, sums + runs, d_totals.begin() + 1,
            [](std::complex<double> total, std::complex<double> sum) { return total + sum; },
            std::complex<double>{});
    }

    [[nodiscard]] std::complex<double> over(std::size_t first, std::size_t count) const
    {
        return d_totals[first + count] - d_totals[first];
    }

private:
    Buffer d_runs;
    std::vector<std::complex<double>> d_totals;
};

} // namespace

PreambleSearch::PreambleSearch(std::vector<Sample> inverse)
    : d_spectra(inverse.size()), d_inverse(std::move(inverse)), d_steps(d_inverse.size())
{
    for (std::size_t bin = 0; bin < period(); ++bin) {
        d_steps[bin] = std::conj(d_inverse[bin]) * d_inverse[(bin + 1) % period()];
    }
}

std::vector<Repetition> PreambleSearch::repetitions(const Sample* samples,
                                                    std::size_t count,
                                                    std::size_t width,
                                                    double threshold) const
{
    std::vector<Repetition> found;
    if (count < period() + width * run_len) {
        return found;
    }
    thread_local RunSums repeat_sums;
    thread_local RunSums energy_sums;
    RunSums& repeats = repeat_sums;
    RunSums& energies = energy_sums;
    const std::size_t runs = (count - period()) / run_len;
    repeats.measure(samples + period(), samples, runs);
    energies.measure(samples, samples, count / run_len);

    const auto strength = [&, lag = period() / run_len](std::size_t run) {
        const double floor =
            threshold / 2 * (energies.over(run, width) + energies.over(run + lag, width)).real();
        const double squared = std::norm(repeats.over(run, width));
        return squared > floor * floor ? squared : 0;
    };
    const std::size_t places = runs - width + 1;
    for (std::size_t run = 0; run < places; ++run) {
        const double here = strength(run);
        bool is_peak = here > 0;
        for (std::size_t distance = 1; is_peak && distance <= (width + 2) / 4; ++distance) {
            is_peak = (distance > run || strength(run - distance) < here) &&
                      (run + distance >= places || strength(run + distance) <= here);
        }
        if (is_peak) {
            found.push_back(
                {static_cast<std::int64_t>(run * run_len), std::arg(repeats.over(run, width))});
        }
    }
    return found;
}

Match PreambleSearch::match(const Stream& stream,
                            std::int64_t start,
                            double frequency,
                            std::size_t reach,
                            float* profile) const
{
    const std::size_t size = period();
    thread_local Buffer scratch;
    const auto [cyclic, shifted, taps, powers, steps] = scratch.rows<5>(2 * size);
    analyse(stream, start, frequency, cyclic);
    std::copy_n(cyclic, size, cyclic + size);

    Match best{0, 0};
    float best_focus = -1;
    auto* const power = reinterpret_cast<float*>(powers);
    for (const std::size_t tried : likeliest_shifts(cyclic, reach, steps)) {
        simd::transform(std::multiplies<>(), shifted, size, cyclic + (size + tried - reach) % size,
                        d_inverse.data());
        d_spectra.ffts().inverse.transform(shifted, taps);
        std::transform(taps, taps + size, power, [](Sample tap) { return std::norm(tap); });
        std::copy_n(power, focus_taps - 1, power + size);
        float focus = 0;
        for (std::size_t n = 0; n < size; ++n) {
            focus = std::max(focus, std::accumulate(power + n, power + n + focus_taps, 0.0F));
        }
        if (focus > best_focus) {
            best_focus = focus;
            best = {static_cast<std::int64_t>(tried) - static_cast<std::int64_t>(reach),
                    focus / std::accumulate(power, power + size, 0.0)};
            std::copy_n(power, size, profile);
        }
    }
    return best;
}

std::vector<std::size_t>
PreambleSearch::likeliest_shifts(const Sample* cyclic, std::size_t reach, Sample* steps) const
{
    const std::size_t size = period();
    simd::transform([](auto a, auto b) { return a * b.conj(); }, steps, size, cyclic, cyclic + 1);
    std::copy_n(steps, size, steps + size);
    std::vector<float> scores(2 * reach + 1);
    simd::vectorised([&](auto lanes) {
        for (std::size_t shift = 0; shift < scores.size(); ++shift) {
            const Sample* const first = steps + (size + shift - reach) % size;
            const float score = std::abs(simd::inner_product<lanes>(first, d_steps.data(), size));
            scores[shift] = std::isfinite(score) ? score : 0;
        }
    });
    std::vector<std::size_t> shifts(scores.size());
    std::iota(shifts.begin(), shifts.end(), 0);
    std::stable_sort(shifts.begin(), shifts.end(),
                     [&](std::size_t a, std::size_t b) { return scores[a] > scores[b]; });
    shifts.resize(std::min(shifts.size(), tried_shifts));
    return shifts;
}

void PreambleSearch::response(const Stream& stream,
                              std::int64_t start,
                              double frequency,
                              Sample* out) const
{
    analyse(stream, start, frequency, out);
    simd::transform(std::multiplies<>(), out, period(), out, d_inverse.data());
}

void PreambleSearch::analyse(const Stream& stream,
                             std::int64_t start,
                             double frequency,
                             Sample* out) const
{
    const auto position = static_cast<double>(start);
    const Sample no_turn = 1;
    d_spectra.analyse(stream, {1, &position, &no_turn, frequency}, out);
}

} // namespace gr::fdgfdm
