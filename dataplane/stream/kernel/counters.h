/* What one worker's kernel sockets count. The gauges return to 0 when every stream is gone. */
#pragma once

#include "dataplane/base/counter.h"

#define KERNEL_COUNTERS(X)                                                                         \
    X(kernel_accepted, TOTAL, "Connections accepted on kernel listeners")                          \
    X(kernel_refused, TOTAL, "Connections reset on arrival because the worker was full")           \
    X(kernel_shed, TOTAL, "Idle or lingering connections ended to make room")                      \
    X(kernel_connects, TOTAL, "Outgoing connections begun")                                        \
    X(kernel_broken, TOTAL, "Connections that failed or that the peer reset")                      \
    X(kernel_send_timeouts, TOTAL, "Connections whose peer stopped taking output")                 \
    X(kernel_out_of_descriptors, TOTAL, "Times that a connection lacked a file descriptor")        \
    X(kernel_out_of_memory, TOTAL, "Times that a connection lacked memory")                        \
    X(kernel_polls, TOTAL, "System calls that asked for events")                                   \
    X(kernel_reads, TOTAL, "System calls that read from a socket")                                 \
    X(kernel_empty_reads, TOTAL, "Reads that found nothing")                                       \
    X(kernel_writes, TOTAL, "System calls that wrote to a socket")                                 \
    X(kernel_received_bytes, TOTAL, "Bytes read from sockets")                                     \
    X(kernel_sent_bytes, TOTAL, "Bytes written to sockets")                                        \
    X(kernel_connections, GAUGE, "Accepted connections, closing ones included")                    \
    X(kernel_outgoing_connections, GAUGE, "Outgoing connections, pooled ones included")            \
    X(kernel_buffers, GAUGE, "Buffers that hold unread input or copied output")                    \
    X(kernel_queued_bytes, GAUGE, "Output that the kernel has not taken yet")

struct kernel_counters {
    KERNEL_COUNTERS(COUNTER_FIELD)
};

struct kernel;

/* Lasts as long as `kernel`. Any thread may read it with counter_read. */
const struct kernel_counters *kernel_counters(const struct kernel *kernel);
