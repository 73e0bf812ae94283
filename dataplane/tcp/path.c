#include "dataplane/tcp/path.h"

#include "dataplane/tcp/recovery.h"

#define IPV4_HEADER_SIZE 20
#define IPV6_HEADER_SIZE 40
#define IPV4_LEAST_MTU 576
#define IPV6_LEAST_MTU 1280

/* Timeouts in a row before trying IPv6's least MTU, which nearly all tunnels carry; then IPv4's. */
#define FIRST_FALLBACK_TIMEOUTS 2
#define LAST_FALLBACK_TIMEOUTS 4

#define RETRY_SECONDS 600

static unsigned least_mtu(const struct flow *flow)
{
    return address_is_ipv4(&flow->remote) ? IPV4_LEAST_MTU : IPV6_LEAST_MTU;
}

static uint16_t mss_of(const struct flow *flow, unsigned mtu)
{
    unsigned ip_size = address_is_ipv4(&flow->remote) ? IPV4_HEADER_SIZE : IPV6_HEADER_SIZE;
    return MAX_OF(mtu, least_mtu(flow)) - ip_size - TCP_HEADER_SIZE;
}

uint16_t tcp_path_our_mss(const struct tcp *stack, const struct flow *flow, uint16_t mtu)
{
    uint16_t mss = mss_of(flow, mtu);
    return stack->settings.mss != 0 ? MIN_OF(mss, stack->settings.mss) : mss;
}

uint16_t tcp_path_peer_mss(const struct flow *flow, const struct tcp_offer *offer)
{
    return offer->mss == 0 ? mss_of(flow, 0) : MAX_OF(offer->mss, TCP_LEAST_MSS);
}

static uint16_t payload_of(const struct tcp_connection *connection, unsigned mtu)
{
    return mss_of(&connection->flow, mtu) - (connection->timestamps ? TCP_TIMESTAMP_SIZE : 0);
}

static void lower(struct tcp_connection *connection, uint16_t mss)
{
    connection->mss = mss;
    connection->lowered_second = connection_second(connection);
}

/* What was too big is sent again at once. It met no congestion, so the window stays. */
static void too_big(struct tcp_connection *connection, uint16_t mtu)
{
    uint16_t mss = payload_of(connection, mtu);
    if (!connection_is_synchronized(connection) || mss >= connection->mss) {
        TCP_COUNT(connection->stack, dropped_icmp);
        return;
    }
    lower(connection, mss);
    TCP_COUNT(connection->stack, path_mtu_reductions);
    if (tcp_bulk_need(connection)) {
        connection->bulk->reported_mss = mss;
        tcp_recovery_resend_all(connection);
    }
    connection_touch(connection);
}

void tcp_path_icmp(struct tcp_connection *connection, const struct segment_in *icmp)
{
    /* Only someone on the path can quote a number that is in flight (RFC 5927). */
    uint32_t sequence = wire_load32(icmp->data + 4);
    if (sequence - connection->send_unacked >= connection_in_flight(connection)) {
        TCP_COUNT(connection->stack, dropped_icmp);
    } else if (icmp->kind == SEGMENT_TOO_BIG) {
        too_big(connection, icmp->mtu);
    } else {
        /* An open connection outlives such an error, since routes mend (RFC 5461). */
        TCP_COUNT(connection->stack, unreachable);
        if (!connection_is_synchronized(connection))
            tcp_connection_end(connection, -EHOSTUNREACH);
    }
}

void tcp_path_suspect_black_hole(struct tcp_connection *connection)
{
    if (connection->backoff < FIRST_FALLBACK_TIMEOUTS || connection->send_window == 0)
        return;
    unsigned mtu = connection->backoff < LAST_FALLBACK_TIMEOUTS ? IPV6_LEAST_MTU : 0;
    uint16_t mss = payload_of(connection, mtu);
    if (mss < connection->mss && mss < connection_in_flight(connection)) {
        lower(connection, mss);
        TCP_COUNT(connection->stack, black_holes);
    }
}

void tcp_path_reconsider(struct tcp_connection *connection)
{
    struct bulk *bulk = connection->bulk;
    if (bulk && bulk->reported_mss != 0)
        bulk->proven_mss = MIN_OF(bulk->proven_mss, bulk->reported_mss);
    if (bulk && bulk->proven_mss > connection->mss) {
        /* The silence was more likely an outage. If not, the next fallback will last. */
        connection->mss = bulk->proven_mss;
        bulk->proven_mss = 0;
    } else if (connection_second(connection) - connection->lowered_second >= RETRY_SECONDS) {
        connection->mss = connection->full_mss;
    }
    connection->congestion_window = MAX_OF(connection->congestion_window, connection->mss);
}
