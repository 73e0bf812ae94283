/* Numbers that an outsider must not guess: first sequence numbers, timestamps and SYN cookies. */
#pragma once

#include "dataplane/base/clock.h"
#include "dataplane/tcp/wire.h"

/* A cookie is good in the period in which it was made, and in the next. */
#define COOKIE_PERIOD (32 * SECOND)

struct tcp_secret {
    uint64_t origin_key[2];
    uint64_t cookie_key[2];
};

/* Where a flow's numbering starts. */
struct tcp_origin {
    uint32_t sequence; /* a keyed hash plus a 4 µs clock (RFC 6528) */
    uint32_t timestamp_offset;
};

struct tcp_origin tcp_secret_origin(const struct tcp_secret *secret, const struct flow *flow,
                                    uint64_t now);

/* A first sequence number that records the offer of the SYN numbered `peer_sequence`. */
uint32_t tcp_cookie_make(const struct tcp_secret *secret, const struct flow *flow,
                         uint32_t peer_sequence, const struct tcp_offer *offer, uint64_t now);

/* If the cookie is ours and fresh, gives back the offer, with its MSS rounded down. */
bool tcp_cookie_check(const struct tcp_secret *secret, const struct flow *flow,
                      uint32_t peer_sequence, uint32_t cookie, uint64_t now,
                      struct tcp_offer *offer);
