/* What an operator may tune in TCP. */
#pragma once

#include <stdint.h>

#include "dataplane/base/clock.h"
#include "dataplane/base/macros.h"

struct tcp_settings {
    uint16_t mss;            /* the most that we announce or send; 0: from the MTU */
    uint32_t backlog;        /* unfinished handshakes on one worker, before SYN cookies */
    uint64_t receive_buffer; /* the most unread input on one connection */
    uint64_t send_buffer;    /* the most unacknowledged and unsent output on one connection */
    uint64_t memory;         /* for the buffers of all connections on one worker */
    uint64_t send_timeout;   /* how long a peer may take none of our output */
};

#define TCP_SETTINGS_DEFAULT                                                                       \
    ((struct tcp_settings){.backlog = 4096,                                                        \
                           .receive_buffer = 256 * KIB,                                            \
                           .send_buffer = 4 * MIB,                                                 \
                           .memory = 256 * MIB,                                                    \
                           .send_timeout = 60 * SECOND})
