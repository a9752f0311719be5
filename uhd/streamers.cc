#include "streamers.h"

#include <uhd/convert.hpp>
#include <uhd/version.hpp>

#include <algorithm>
#include <utility>

namespace gr::fdgfdm::usrp
{
namespace
{

enum TxFlag : std::uint8_t { has_time = 1, starts_burst = 2, ends_tx_burst = 4, starts_send = 8 };
enum RxFlag : std::uint8_t { follows_overflow = 1, late_command = 2, ends_rx_burst = 4 };

constexpr auto wire_format = "sc16_chdr";
constexpr double full_scale = 32767;
constexpr std::size_t packets_a_message = 8;

// What both directions share: the channels, and UHD's own conversion of the samples.
template <class Base>
class Streamer : public Base
{
public:
    Streamer(std::shared_ptr<Connection> air, const uhd::stream_args_t& arguments, bool sends)
        : air_(std::move(air)), request_(sends ? "streamer\ttx\t" : "streamer\trx\t"),
          channels_(std::max<std::size_t>(arguments.channels.size(), 1)),
          packet_len_(static_cast<std::size_t>(air_->number("/air/packet_len"))),
          host_bytes_(uhd::convert::get_bytes_per_item(arguments.cpu_format))
    {
        uhd::convert::id_type id;
        id.input_format = sends ? arguments.cpu_format : wire_format;
        id.output_format = sends ? wire_format : arguments.cpu_format;
        id.num_inputs = id.num_outputs = 1;
        converter_ = uhd::convert::get_converter(id)();
        converter_->set_scalar(sends ? full_scale : 1 / full_scale);
        std::string channels = arguments.channels.empty() ? "0" : "";
        for (const std::size_t channel : arguments.channels) {
            channels += std::to_string(channel) + ' ';
        }
        air_->request(request_ + channels);
    }

    ~Streamer() override { air_->request_or_log(request_); } // with no channels

    [[nodiscard]] std::size_t get_num_channels() const override { return channels_; }
    [[nodiscard]] std::size_t get_max_num_samps() const override { return packet_len_; }

    // Later releases of UHD demand these, so they cannot say "override" here.
    // NOLINTBEGIN(modernize-use-override)
#if UHD_VERSION >= 4080000
    void post_input_action(const std::shared_ptr<uhd::rfnoc::action_info>&, std::size_t) {}
    void post_output_action(const std::shared_ptr<uhd::rfnoc::action_info>&, std::size_t) {}
    uhd::device_addr_t get_stream_info(std::size_t) const
    {
        return {};
    }
#endif
    // NOLINTEND(modernize-use-override)

protected:
    [[nodiscard]] Connection& air() const
    {
        return *air_;
    }
    [[nodiscard]] std::size_t host_bytes() const
    {
        return host_bytes_;
    }
    void convert(const void* in, void* out, std::size_t count)
    {
        converter_->conv(in, out, count);
    }

private:
    std::shared_ptr<Connection> air_;
    std::string request_;
    std::size_t channels_, packet_len_, host_bytes_;
    uhd::convert::converter::sptr converter_;
};

class RxStreamer : public Streamer<uhd::rx_streamer>
{
public:
    using Streamer::Streamer;

    void issue_stream_cmd(const uhd::stream_cmd_t& order) override { air().command(order); }

    std::size_t recv(const buffs_type& buffers,
                     const std::size_t room,
                     uhd::rx_metadata_t& about,
                     const double timeout_s,
                     const bool one_packet) override
    {
        about.reset();
        std::size_t done = 0;
        while (done < room && !about.end_of_burst && !(one_packet && done > 0)) {
            if (const auto error = await_samples(timeout_s, done == 0)) {
                about.error_code = done == 0 ? *error : uhd::rx_metadata_t::ERROR_CODE_NONE;
                break;
            }
            if (done == 0) {
                const double rate = air().samp_rate();
                const auto position = header_.position + static_cast<std::int64_t>(taken_);
                about.has_time_spec = true;
                about.time_spec = uhd::time_spec_t::from_ticks(position, rate);
                about.time_spec += header_.fraction / rate;
            }
            done += take(buffers, done, std::min(room - done, get_max_num_samps()));
            about.end_of_burst = taken_ == length_ && (header_.flags & ends_rx_burst) != 0;
        }
        return done;
    }

private:
    using Error = uhd::rx_metadata_t::error_code_t;

    // An error that follows samples in one call is kept for the next call, as UHD does.
    std::optional<Error> await_samples(double timeout_s, bool clears_error)
    {
        const auto is_stale = [this] { return header_.count != air().stops(); };
        while (is_stale() || (taken_ == length_ && (header_.flags & late_command) == 0)) {
            auto message = air().receive_rx(timeout_s);
            if (!message) {
                return uhd::rx_metadata_t::ERROR_CODE_TIMEOUT;
            }
            message_ = std::move(*message);
            header_ = Header::of(message_);
            const bool fits = header_.channels == get_num_channels();
            length_ =
                fits ? (message_.size() - sizeof header_) / sample_bytes / header_.channels : 0;
            taken_ = 0;
        }
        const auto errors = header_.flags & (follows_overflow | late_command);
        if (errors == 0) {
            return std::nullopt;
        }
        if (clears_error) {
            header_.flags ^= errors;
        }
        return (errors & late_command) != 0 ? uhd::rx_metadata_t::ERROR_CODE_LATE_COMMAND
                                            : uhd::rx_metadata_t::ERROR_CODE_OVERFLOW;
    }

    std::size_t take(const buffs_type& buffers, std::size_t offset, std::size_t most)
    {
        const std::size_t count = std::min(most, length_ - taken_);
        for (std::size_t row = 0; row < get_num_channels(); ++row) {
            convert(&message_[sizeof header_ + (row * length_ + taken_) * sample_bytes],
                    static_cast<char*>(buffers[row]) + offset * host_bytes(), count);
        }
        taken_ += count;
        return count;
    }

    std::string message_;
    Header header_;
    std::size_t length_ = 0, taken_ = 0;
};

class TxStreamer : public Streamer<uhd::tx_streamer>
{
public:
    using Streamer::Streamer;

    bool recv_async_msg(uhd::async_metadata_t& event, double timeout_s) override
    {
        return air().receive_event(event, timeout_s);
    }

    std::size_t send(const buffs_type& buffers,
                     const std::size_t total,
                     const uhd::tx_metadata_t& about,
                     const double timeout_s) override
    {
        const std::int64_t start = about.time_spec.to_ticks(air().samp_rate());
        std::size_t done = 0;
        do { // a call with no samples still starts or ends a burst
            const auto count = std::min(total - done, packets_a_message * get_max_num_samps());
            if (!air().reserve_tx(count, timeout_s)) {
                break;
            }
            Header header{'t', flags(about, done == 0, done + count == total)};
            header.channels = static_cast<std::uint16_t>(get_num_channels());
            header.position = start + static_cast<std::int64_t>(done);
            std::string message = header.bytes();
            message.resize(sizeof header + header.channels * count * sample_bytes);
            for (std::size_t row = 0; count > 0 && row < header.channels; ++row) {
                convert(static_cast<const char*>(buffers[row]) + done * host_bytes(),
                        &message[sizeof header + row * count * sample_bytes], count);
            }
            air().send_tx(message); // with no air, the credit runs out and sending times out
            done += count;
        } while (done < total);
        return done;
    }

private:
    static std::uint8_t flags(const uhd::tx_metadata_t& about, bool is_first, bool is_last)
    {
        return (about.has_time_spec ? has_time : 0) | (is_first ? starts_send : 0) |
               (is_first && about.start_of_burst ? starts_burst : 0) |
               (is_last && about.end_of_burst ? ends_tx_burst : 0);
    }
};

} // namespace

uhd::rx_streamer::sptr make_rx_streamer(std::shared_ptr<Connection> air,
                                        const uhd::stream_args_t& arguments)
{
    return std::make_shared<RxStreamer>(std::move(air), arguments, false);
}

uhd::tx_streamer::sptr make_tx_streamer(std::shared_ptr<Connection> air,
                                        const uhd::stream_args_t& arguments)
{
    return std::make_shared<TxStreamer>(std::move(air), arguments, true);
}

} // namespace gr::fdgfdm::usrp
