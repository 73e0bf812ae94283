/* What the ports count, for each worker. */
#pragma once

#include "dataplane/base/counter.h"

#define PORT_COUNTERS(X)                                                                           \
    X(port_rx_packets, TOTAL, "Frames received")                                                   \
    X(port_rx_bytes, TOTAL, "Bytes of frames received")                                            \
    X(port_tx_packets, TOTAL, "Frames given to the driver")                                        \
    X(port_tx_bytes, TOTAL, "Bytes of frames sent")                                                \
    X(port_tx_zero_copy, TOTAL, "Frames whose payload the driver read in place")                   \
    X(port_tx_segmented, TOTAL, "Frames that the NIC was to cut into TCP segments")                \
    X(port_tx_forwarded, TOTAL, "Frames sent through another worker's queue")                      \
    X(port_tx_busy, TOTAL, "Sends put off because the transmit queue was full")                    \
    X(port_tx_no_mbuf, TOTAL, "Sends put off to keep the reserve of mbufs")                        \
    X(port_drop_rx_missed, TOTAL, "Frames that the device dropped because its queue was full")     \
    X(port_drop_rx_error, TOTAL, "Frames that the device found damaged")                           \
    X(port_drop_rx_oversize, TOTAL, "Frames received that did not fit one buffer")                 \
    X(port_drop_tx_rejected, TOTAL, "Frames that the driver refused as they were")                 \
    X(port_drop_tx_stalled, TOTAL, "Frames given up because the device took none for too long")    \
    X(port_drop_link_down, TOTAL, "Frames not sent because the link was down")                     \
    X(port_rx_no_mbuf, TOTAL, "Times that a driver found no mbuf to receive into")                 \
    X(port_link_changes, TOTAL, "Times that a link went down or came back")                        \
    X(port_links_up, GAUGE, "Ports whose link is up")                                              \
    X(port_holds, GAUGE, "Mbufs that point at cached bytes, and that a driver has yet to free")    \
    X(port_mbufs_held, GAUGE, "Mbufs out of their pools, other than those in a driver's rings")

struct port_counters {
    PORT_COUNTERS(COUNTER_FIELD)
};
