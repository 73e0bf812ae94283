#include "dataplane/tcp/rack.h"

/* A widened allowance lasts for this many recoveries. */
#define PERSISTENCE 16

static bool was_sent_later(uint64_t time, uint32_t end, const struct rack *rack)
{
    return time > rack->sent_time || (time == rack->sent_time && is_after(end, rack->end));
}

void tcp_rack_delivered(struct tcp_connection *connection, const struct transmission *sent,
                        uint32_t end, uint32_t highest_before)
{
    struct rack *rack = &connection->bulk->rack;
    uint64_t rtt = connection_now(connection) - sent->time;
    rack->highest = later_of(rack->highest, end);
    if (!sent->was_resent && is_before(end, highest_before))
        rack->saw_reordering = true;
    /* So quick an answer must be to an earlier sending. */
    if (sent->was_resent && rtt < connection->least_rtt)
        return;
    if (was_sent_later(sent->time, end, rack)) {
        rack->sent_time = sent->time;
        rack->end = end;
        rack->rtt = rtt;
    }
}

static uint64_t reordering_allowance(const struct tcp_connection *connection)
{
    const struct bulk *bulk = connection->bulk;
    bool is_plain_loss =
        bulk->phase != PHASE_OPEN || bulk->sacked >= DUPLICATE_THRESHOLD * connection->mss;
    if (!bulk->rack.saw_reordering && is_plain_loss)
        return 0;
    uint64_t allowance = (1ULL + bulk->rack.widenings) * connection->least_rtt / 4;
    return MIN_OF(allowance, connection->smoothed_rtt);
}

void tcp_rack_detect(struct tcp_connection *connection)
{
    struct rack *rack = &connection->bulk->rack;
    uint64_t wait = rack->rtt + reordering_allowance(connection);
    rack->deadline = NEVER;
    for (struct transmission *sent = connection->flight.head; sent; sent = sent->next) {
        connection->bulk->steps--;
        if (sent->fate != FATE_UNKNOWN)
            continue;
        if (was_sent_later(sent->time, sent->end, rack)) {
            /* First sendings are in order of time, so all that follows is later still. */
            if (!sent->was_resent)
                break;
        } else if (sent->time + wait <= connection_now(connection)) {
            tcp_flight_set_fate(connection, sent, FATE_LOST);
        } else {
            rack->deadline = MIN_OF(rack->deadline, sent->time + wait);
        }
    }
}

void tcp_rack_adapt(struct tcp_connection *connection, bool saw_duplicate)
{
    struct rack *rack = &connection->bulk->rack;
    if (!is_before(connection->send_unacked, rack->duplicate_round_end))
        rack->in_duplicate_round = false;
    if (!saw_duplicate || rack->in_duplicate_round)
        return;
    rack->in_duplicate_round = true;
    rack->duplicate_round_end = connection->send_next;
    rack->saw_reordering = true;
    rack->persistence = PERSISTENCE;
    if (rack->widenings < UINT8_MAX)
        rack->widenings++;
}

void tcp_rack_recovered(struct rack *rack)
{
    if (rack->persistence > 0 && --rack->persistence == 0)
        rack->widenings = 0;
}
