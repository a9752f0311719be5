#include "connection.h"

#include <uhd/exception.hpp>
#include <uhd/utils/log.hpp>
#include <zmq.h>

#include <cerrno>
#include <chrono>
#include <cmath>
#include <cstring>
#include <random>
#include <sstream>

namespace gr::fdgfdm::usrp
{
namespace
{

constexpr auto default_address = "tcp://127.0.0.1:52000";
// An air that was started together with the host's program needs a moment to listen.
constexpr double connect_s = 5, answer_s = 30;
// Credit goes back in lots, as each message costs the air some time.
constexpr std::size_t credit_samples = 8000;

std::string random_token()
{
    std::random_device entropy;
    return std::to_string(entropy()) + std::to_string(entropy());
}

} // namespace

Header Header::of(const std::string& message)
{
    Header header;
    if (message.size() >= sizeof header) {
        std::memcpy(&header, message.data(), sizeof header);
    }
    return header;
}

std::string Header::bytes() const
{
    return {reinterpret_cast<const char*>(this), sizeof *this};
}

Socket::Socket(void* context, const std::string& address, const std::string& identity)
    : socket_(zmq_socket(context, ZMQ_DEALER), zmq_close)
{
    const int no = 0;
    const int yes = 1;
    zmq_setsockopt(socket_.get(), ZMQ_ROUTING_ID, identity.data(), identity.size());
    zmq_setsockopt(socket_.get(), ZMQ_LINGER, &no, sizeof no);
    zmq_setsockopt(socket_.get(), ZMQ_SNDHWM, &no, sizeof no); // credit bounds the queue
    zmq_setsockopt(socket_.get(), ZMQ_IMMEDIATE, &yes, sizeof yes);
    if (zmq_connect(socket_.get(), address.c_str()) != 0) {
        throw uhd::runtime_error("air=" + address + " is not an address like " + default_address +
                                 " or ipc://FILE");
    }
}

bool Socket::is_ready(short event, double timeout_s)
{
    zmq_pollitem_t item{socket_.get(), 0, event, 0};
    const auto timeout_ms = static_cast<long>(std::ceil(1e3 * std::max(timeout_s, 0.0)));
    int ready = 0;
    do {
        ready = zmq_poll(&item, 1, timeout_ms);
    } while (ready < 0 && zmq_errno() == EINTR);
    return ready > 0;
}

bool Socket::send(std::string_view message, double timeout_s)
{
    return is_ready(ZMQ_POLLOUT, timeout_s) &&
           zmq_send(socket_.get(), message.data(), message.size(), ZMQ_DONTWAIT) >= 0;
}

std::optional<std::string> Socket::receive(double timeout_s)
{
    std::optional<std::string> bytes;
    zmq_msg_t message;
    zmq_msg_init(&message);
    if (is_ready(ZMQ_POLLIN, timeout_s) &&
        zmq_msg_recv(&message, socket_.get(), ZMQ_DONTWAIT) > 0) {
        bytes.emplace(static_cast<const char*>(zmq_msg_data(&message)), zmq_msg_size(&message));
    }
    zmq_msg_close(&message);
    return bytes;
}

Connection::Connection(const uhd::device_addr_t& arguments)
    : address_(arguments.get("air", default_address)), token_(random_token()),
      context_(zmq_ctx_new(), zmq_ctx_term), control_(context_.get(), address_, token_ + 'c'),
      tx_(context_.get(), address_, token_ + 't'), rx_(context_.get(), address_, token_ + 'r'),
      events_(context_.get(), address_, token_ + 'e')
{
    // The air can address a socket only once it has heard from it.
    for (Socket* socket : {&control_, &tx_, &rx_, &events_}) {
        if (!socket->send("?", connect_s) || !socket->receive(answer_s)) {
            throw uhd::runtime_error("no air answers at " + address_ +
                                     "; start it with fdgfdm air");
        }
    }
    request("open\t" + arguments.to_string());
    tx_depth_ = static_cast<std::size_t>(number("/air/tx_depth"));
}

void Connection::request(const std::string& text)
{
    const std::lock_guard one_at_a_time(control_mutex_);
    const auto answer =
        !is_lost_ && control_.send('c' + text) ? control_.receive(answer_s) : std::nullopt;
    if (!answer) {
        is_lost_ = true; // or a late answer would be taken for the next one
        throw uhd::runtime_error("the air at " + address_ + " has stopped");
    }
    if (answer->front() == '!') {
        throw uhd::runtime_error(answer->substr(1));
    }
    const std::lock_guard held(properties_mutex_);
    std::istringstream lines(answer->substr(1));
    for (std::string path; std::getline(lines, path, '\t');) {
        Property& property = properties_[path];
        std::getline(lines, property.type, '\t');
        std::getline(lines, property.value);
    }
}

void Connection::request_or_log(const std::string& text)
{
    try {
        request(text);
    } catch (const uhd::runtime_error& error) {
        UHD_LOG_DEBUG("FDGFDM", error.what());
    }
}

void Connection::command(const uhd::stream_cmd_t& order)
{
    const auto mode = static_cast<char>(order.stream_mode);
    const std::string start =
        order.stream_now ? "now" : std::to_string(order.time_spec.to_ticks(samp_rate()));
    if (order.stream_mode == uhd::stream_cmd_t::STREAM_MODE_STOP_CONTINUOUS) {
        ++stops_;
    }
    request_or_log(std::string("stream\t") + mode + '\t' + std::to_string(order.num_samps) + '\t' +
                   start);
}

std::map<std::string, Property> Connection::properties() const
{
    const std::lock_guard held(properties_mutex_);
    return properties_;
}

std::string Connection::value(const std::string& path) const
{
    const std::lock_guard held(properties_mutex_);
    return properties_.at(path).value;
}

double Connection::number(const std::string& path) const
{
    std::istringstream text(value(path));
    text.imbue(std::locale::classic());
    double number = 0;
    text >> number;
    return number;
}

bool Connection::reserve_tx(std::size_t count, double timeout_s)
{
    using Clock = std::chrono::steady_clock;
    const auto deadline = Clock::now() + std::chrono::duration<double>(timeout_s);
    while (tx_held_ + count > tx_depth_) {
        const std::chrono::duration<double> left = deadline - Clock::now();
        const auto credit = tx_.receive(left.count());
        if (!credit) {
            return false;
        }
        tx_held_ -= std::min<std::size_t>(Header::of(*credit).count, tx_held_);
    }
    tx_held_ += count;
    return true;
}

std::optional<std::string> Connection::receive_rx(double timeout_s)
{
    const std::lock_guard held(rx_mutex_);
    auto message = rx_.receive(timeout_s);
    if (const Header header = message ? Header::of(*message) : Header(); header.channels != 0) {
        rx_taken_ += (message->size() - sizeof header) / sample_bytes / header.channels;
    }
    if (rx_taken_ >= credit_samples) {
        rx_.send(Header{'k', 0, 0, static_cast<std::uint32_t>(rx_taken_)}.bytes());
        rx_taken_ = 0;
    }
    return message;
}

bool Connection::receive_event(uhd::async_metadata_t& event, double timeout_s)
{
    const std::lock_guard held(events_mutex_);
    while (event_.count == 0) {
        const auto message = events_.receive(timeout_s);
        if (!message) {
            return false;
        }
        event_ = Header::of(*message);
        timeout_s = 0; // after an empty one, by which the air checks that the host is there
    }
    --event_.count;
    event = {};
    event.has_time_spec = true;
    event.time_spec = uhd::time_spec_t::from_ticks(event_.position, samp_rate());
    event.event_code = static_cast<uhd::async_metadata_t::event_code_t>(event_.flags);
    return true;
}

} // namespace gr::fdgfdm::usrp
