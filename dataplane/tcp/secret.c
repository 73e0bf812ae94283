#include "dataplane/tcp/secret.h"

#include "dataplane/tcp/siphash.h"

/*
 * A cookie is 24 bits of keyed hash above 8 bits of options: SACK, the window scale, and an index
 * into these sizes. So no option is lost, even to a client without timestamps.
 */
static const uint16_t cookie_sizes[8] = {TCP_LEAST_MSS, 536, 1220, 1340, 1400, 1440, 1460, 8940};

#define SCALE_SHIFT 3
#define SACK_SHIFT 7
#define OPTION_BITS 8

struct tcp_origin tcp_secret_origin(const struct tcp_secret *secret, const struct flow *flow,
                                    uint64_t now)
{
    uint64_t hash = siphash(secret->origin_key, flow, sizeof(*flow));
    return (struct tcp_origin){(uint32_t)(hash + now / 4), (uint32_t)(hash >> 32)};
}

static uint32_t seal(const struct tcp_secret *secret, const struct flow *flow,
                     uint32_t peer_sequence, uint8_t options, uint64_t period)
{
    struct {
        struct flow flow;
        uint32_t peer_sequence;
        uint32_t period_and_options;
    } message = {*flow, peer_sequence, (uint32_t)period << OPTION_BITS | options};
    return (uint32_t)siphash(secret->cookie_key, &message, sizeof(message)) << OPTION_BITS |
           options;
}

uint32_t tcp_cookie_make(const struct tcp_secret *secret, const struct flow *flow,
                         uint32_t peer_sequence, const struct tcp_offer *offer, uint64_t now)
{
    unsigned size = COUNT_OF(cookie_sizes) - 1;
    while (size > 0 && cookie_sizes[size] > offer->mss)
        size--;
    uint8_t options = size | offer->scale << SCALE_SHIFT | offer->sack << SACK_SHIFT;
    return seal(secret, flow, peer_sequence, options, now / COOKIE_PERIOD);
}

bool tcp_cookie_check(const struct tcp_secret *secret, const struct flow *flow,
                      uint32_t peer_sequence, uint32_t cookie, uint64_t now,
                      struct tcp_offer *offer)
{
    uint8_t options = cookie & 0xff;
    uint64_t period = now / COOKIE_PERIOD;
    if (cookie != seal(secret, flow, peer_sequence, options, period) &&
        cookie != seal(secret, flow, peer_sequence, options, period - 1))
        return false;
    offer->mss = cookie_sizes[options % COUNT_OF(cookie_sizes)];
    offer->scale = options >> SCALE_SHIFT & 0xf;
    offer->sack = options >> SACK_SHIFT;
    return true;
}
