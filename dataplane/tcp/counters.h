/* What one worker's TCP counts. Every segment that it discards falls under a tcp_dropped_ name. */
#pragma once

#include "dataplane/base/counter.h"

#define TCP_COUNTERS(X)                                                                            \
    X(tcp_connections, GAUGE, "Connections in any state but TIME_WAIT")                            \
    X(tcp_half_open, GAUGE, "Connections whose client has not finished the handshake")             \
    X(tcp_time_wait, GAUGE, "Closed connections remembered in TIME_WAIT")                          \
    X(tcp_memory_bytes, GAUGE, "Memory in buffers and loss-recovery state")                        \
    X(tcp_segments_received, TOTAL, "Segments and ICMP errors received")                           \
    X(tcp_segments_sent, TOTAL, "Segments sent; one that the NIC divides counts once")             \
    X(tcp_accepted, TOTAL, "Connections accepted")                                                 \
    X(tcp_connected, TOTAL, "Connections opened to a server")                                      \
    X(tcp_refused, TOTAL, "Connections refused for want of room")                                  \
    X(tcp_shed_half_open, TOTAL, "Unfinished handshakes dropped to make room")                     \
    X(tcp_shed_lingering, TOTAL, "Closing connections dropped to make room")                       \
    X(tcp_shed_idle, TOTAL, "Idle connections reset to make room")                                 \
    X(tcp_shed_stalled, TOTAL, "Stalled or slow connections reset to free memory")                 \
    X(tcp_out_of_memory, TOTAL, "Connections reset because their data could not be buffered")      \
    X(tcp_handshake_timeouts, TOTAL, "Handshakes that were never finished")                        \
    X(tcp_send_timeouts, TOTAL, "Connections whose peer took no output for the send timeout")      \
    X(tcp_linger_timeouts, TOTAL, "Closed connections whose peer never closed its side")           \
    X(tcp_resets_received, TOTAL, "Connections reset by the peer")                                 \
    X(tcp_resets_sent, TOTAL, "Resets sent")                                                       \
    X(tcp_cookies_sent, TOTAL, "SYNs answered with a cookie")                                      \
    X(tcp_cookies_accepted, TOTAL, "Handshakes finished with a valid cookie")                      \
    X(tcp_time_wait_reused, TOTAL, "TIME_WAIT entries replaced by a new connection")               \
    X(tcp_time_wait_evicted, TOTAL, "TIME_WAIT entries forgotten early to make room")              \
    X(tcp_retransmissions, TOTAL, "Segments sent again")                                           \
    X(tcp_recoveries, TOTAL, "Fast recoveries begun")                                              \
    X(tcp_retransmission_timeouts, TOTAL, "Expiries of the retransmission timer")                  \
    X(tcp_recoveries_undone, TOTAL, "Recoveries and timeouts found to be spurious")                \
    X(tcp_sacks_ignored, TOTAL, "ACKs whose SACK blocks would have cost too much work")            \
    X(tcp_loss_probes, TOTAL, "Tail loss probes sent")                                             \
    X(tcp_window_probes, TOTAL, "Zero-window probes sent")                                         \
    X(tcp_challenge_acks, TOTAL, "ACKs sent in answer to a doubtful segment")                      \
    X(tcp_out_of_order, TOTAL, "Segments kept for reassembly")                                     \
    X(tcp_path_mtu_reductions, TOTAL, "Segment sizes lowered by an ICMP error")                    \
    X(tcp_black_holes, TOTAL, "Segment sizes lowered because large segments seemed to vanish")     \
    X(tcp_unreachable, TOTAL, "ICMP errors that reported a peer unreachable")                      \
    X(tcp_sends_deferred, TOTAL, "Times that the port could not take a segment")                   \
    X(tcp_dropped_malformed, TOTAL, "Segments with a bad header length, option or port")           \
    X(tcp_dropped_flags, TOTAL, "Segments whose flags make no sense in the connection's state")    \
    X(tcp_dropped_no_listener, TOTAL, "Segments for a port that is not open")                      \
    X(tcp_dropped_no_connection, TOTAL, "Segments of no known connection or valid cookie")         \
    X(tcp_dropped_duplicate, TOTAL, "Segments that had all been received before")                  \
    X(tcp_dropped_out_of_window, TOTAL, "Segments beyond the receive window or the peer's FIN")    \
    X(tcp_dropped_old_timestamp, TOTAL, "Segments rejected by PAWS")                               \
    X(tcp_dropped_bad_ack, TOTAL, "Segments that acknowledge what was never sent, or long ago")    \
    X(tcp_dropped_bad_reset, TOTAL, "Resets without the exact sequence number")                    \
    X(tcp_dropped_bad_syn, TOTAL, "SYNs for a connection that is already open")                    \
    X(tcp_dropped_time_wait, TOTAL, "Segments for a connection in TIME_WAIT")                      \
    X(tcp_dropped_no_memory, TOTAL, "Segments whose data could not be buffered")                   \
    X(tcp_dropped_icmp, TOTAL, "ICMP errors that match nothing in flight or change nothing")

struct tcp_counters {
    TCP_COUNTERS(COUNTER_FIELD)
};
