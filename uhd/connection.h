// One virtual USRP's connection to fdgfdm air. python/fdgfdm/live/wire.py describes the messages.
#pragma once

#include <uhd/stream.hpp>
#include <uhd/types/device_addr.hpp>

#include <atomic>
#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace gr::fdgfdm::usrp
{

// What begins each message of samples, credit or events.
struct Header {
    char kind = 0;
    std::uint8_t flags = 0;
    std::uint16_t channels = 0;
    std::uint32_t count = 0;
    std::int64_t position = 0; // the device's time, in samples
    double fraction = 0;       // of a sample

    static Header of(const std::string& message);
    [[nodiscard]] std::string bytes() const;
};

// A ZeroMQ socket. Only one thread may use it at a time.
class Socket
{
public:
    Socket(void* context, const std::string& address, const std::string& identity);

    // False if the air is not there within so long.
    bool send(std::string_view message, double timeout_s = 0);
    std::optional<std::string> receive(double timeout_s);

private:
    bool is_ready(short event, double timeout_s);

    std::unique_ptr<void, int (*)(void*)> socket_;
};

struct Property {
    std::string type, value;
};

class Connection
{
public:
    explicit Connection(const uhd::device_addr_t& arguments);

    // Waits for the air's answer, and notes the properties that it has changed. Throws a refusal.
    void request(const std::string& text);
    // The same, where UHD's callers expect no exception.
    void request_or_log(const std::string& text);
    void command(const uhd::stream_cmd_t& order);

    [[nodiscard]] std::map<std::string, Property> properties() const;
    [[nodiscard]] std::string value(const std::string& path) const;
    [[nodiscard]] double number(const std::string& path) const;
    [[nodiscard]] double samp_rate() const { return number("/air/samp_rate"); }
    [[nodiscard]] std::uint32_t stops() const { return stops_; }

    // Counts samples against the device's TX buffer, once they fit. False if they do not in time.
    bool reserve_tx(std::size_t count, double timeout_s);
    bool send_tx(std::string_view message) { return tx_.send(message); }
    // The next message of received samples, whose room in the device's buffer is then free again.
    std::optional<std::string> receive_rx(double timeout_s);
    bool receive_event(uhd::async_metadata_t& event, double timeout_s);

private:
    std::string address_, token_;
    std::unique_ptr<void, int (*)(void*)> context_;
    Socket control_, tx_, rx_, events_;
    std::mutex control_mutex_, rx_mutex_, events_mutex_;
    mutable std::mutex properties_mutex_;
    std::map<std::string, Property> properties_;
    bool is_lost_ = false;
    std::atomic<std::uint32_t> stops_ = 0;
    std::size_t tx_depth_ = 0, tx_held_ = 0, rx_taken_ = 0;
    Header event_;
};

constexpr std::size_t sample_bytes = 4; // sc16, as on a USRP's transport

} // namespace gr::fdgfdm::usrp
