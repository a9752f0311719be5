// UHD's streamers, which pass timed packets between the host's buffers and the air.
#pragma once

#include "connection.h"

namespace gr::fdgfdm::usrp
{

uhd::rx_streamer::sptr make_rx_streamer(std::shared_ptr<Connection> air,
                                        const uhd::stream_args_t& arguments);
uhd::tx_streamer::sptr make_tx_streamer(std::shared_ptr<Connection> air,
                                        const uhd::stream_args_t& arguments);

} // namespace gr::fdgfdm::usrp
