// The UHD device type=fdgfdm. The air lists its properties, and decides what each setting does.
#include "connection.h"
#include "streamers.h"

#include <uhd/device.hpp>
#include <uhd/property_tree.hpp>
#include <uhd/types/ranges.hpp>
#include <uhd/types/sensors.hpp>
#include <uhd/usrp/mboard_eeprom.hpp>
#include <uhd/usrp/subdev_spec.hpp>
#include <uhd/utils/static.hpp>

#include <iterator>
#include <limits>
#include <sstream>

namespace gr::fdgfdm::usrp
{
namespace
{

// The words of a property's value, whatever the host's locale.
template <class Word>
std::vector<Word> words_of(const std::string& text)
{
    std::istringstream stream(text);
    stream.imbue(std::locale::classic());
    return {std::istream_iterator<Word>(stream), {}};
}

template <class Value>
std::string text_of(const Value& value)
{
    std::ostringstream stream;
    stream.imbue(std::locale::classic());
    stream.precision(std::numeric_limits<double>::max_digits10);
    stream << value;
    return stream.str();
}

class Device : public uhd::device
{
public:
    explicit Device(const uhd::device_addr_t& arguments)
        : air_(std::make_shared<Connection>(arguments))
    {
        _type = uhd::device::USRP;
        _tree = uhd::property_tree::make();
        for (const auto& [path, property] : air_->properties()) {
            add(path, property);
        }
    }

    uhd::rx_streamer::sptr get_rx_stream(const uhd::stream_args_t& arguments) override
    {
        return make_rx_streamer(air_, arguments);
    }

    uhd::tx_streamer::sptr get_tx_stream(const uhd::stream_args_t& arguments) override
    {
        return make_tx_streamer(air_, arguments);
    }

    bool recv_async_msg(uhd::async_metadata_t& event, double timeout_s) override
    {
        return air_->receive_event(event, timeout_s);
    }

private:
    void add(const std::string& path, const Property& property)
    {
        using Text = const std::string&;
        using uhd::usrp::subdev_spec_t;
        const std::string& type = property.type;
        if (type == "number") {
            mirror<double>(path, [](Text text) { return words_of<double>(text).at(0); });
        } else if (type == "flag") {
            mirror<bool>(path, [](Text text) { return text == "1"; });
        } else if (type == "text") {
            mirror<std::string>(path, [](Text text) { return text; });
        } else if (type == "subdevices") {
            mirror<subdev_spec_t>(
                path, [](Text text) { return subdev_spec_t(text); },
                [](const subdev_spec_t& spec) { return spec.to_string(); });
        } else if (type == "range") {
            publish<uhd::meta_range_t>(path, [](Text text) {
                const auto limits = words_of<double>(text);
                return uhd::meta_range_t(limits.at(0), limits.at(1), limits.at(2));
            });
        } else if (type == "names") {
            publish<std::vector<std::string>>(path, words_of<std::string>);
        } else if (type == "lock") {
            _tree->create<uhd::sensor_value_t>(path).set(
                {property.value, true, "locked", "unlocked"});
        } else if (type == "eeprom") {
            uhd::usrp::mboard_eeprom_t eeprom;
            eeprom["serial"] = property.value;
            _tree->create<uhd::usrp::mboard_eeprom_t>(path).set(eeprom);
        } else if (type == "time") {
            add_time(path);
        } else if (type == "command") {
            _tree->create<uhd::stream_cmd_t>(path).add_coerced_subscriber(
                [air = air_](const uhd::stream_cmd_t& order) { air->command(order); });
        } else { // a folder, which UHD lists even if it is empty
            _tree->create<int>(path);
        }
    }

    // Reading costs no message, as each answer of the air brings all that has changed.
    template <class Value, class Parse>
    uhd::property<Value>& publish(const std::string& path, Parse parse)
    {
        return _tree->create<Value>(path).set_publisher(
            [air = air_, path, parse] { return parse(air->value(path)); });
    }

    template <class Value, class Parse, class Format = std::string (*)(const Value&)>
    void mirror(const std::string& path, Parse parse, Format format = text_of<Value>)
    {
        publish<Value>(path, parse)
            .add_coerced_subscriber([air = air_, path, format](const Value& value) {
                air->request("set\t" + path + '\t' + format(value));
            });
    }

    void add_time(const std::string& path)
    {
        _tree->create<uhd::time_spec_t>(path)
            .set_publisher([air = air_, path] {
                air->request("get\t" + path);
                return uhd::time_spec_t::from_ticks(std::stoll(air->value(path)), air->samp_rate());
            })
            .add_coerced_subscriber([air = air_, path](const uhd::time_spec_t& time) {
                air->request("set\t" + path + '\t' + text_of(time.to_ticks(air->samp_rate())));
            });
    }

    std::shared_ptr<Connection> air_;
};

// Only a program that asks for it finds it. A source and a sink that name one node share a device.
uhd::device_addrs_t find(const uhd::device_addr_t& hint)
{
    if (hint.get("type", "") != "fdgfdm") {
        return {};
    }
    uhd::device_addr_t found("type=fdgfdm");
    found["node"] = hint.get("node", "a");
    if (hint.has_key("air")) {
        found["air"] = hint["air"];
    }
    return {found};
}

UHD_STATIC_BLOCK(register_virtual_usrp)
{
    const auto make = [](const uhd::device_addr_t& arguments) {
        return std::make_shared<Device>(arguments);
    };
    uhd::device::register_device(find, make, uhd::device::USRP);
}

} // namespace
} // namespace gr::fdgfdm::usrp
