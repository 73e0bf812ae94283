#include "dataplane/tcp/recovery.h"

#include "dataplane/tcp/congestion.h"
#include "dataplane/tcp/rack.h"
#include "dataplane/tcp/rtt.h"

/*
 * A peer can make the flight list long, so walks are paid for by time and by delivered bytes. While
 * the budget is spent, ACKs count only cumulatively, and the timers find what is lost.
 */
#define STEPS_FOR_A_BYTE 4
#define STEPS_FOR_A_MICROSECOND 1
#define MOST_STEPS (1 << 16)

/* What an ACK says, once its SACK blocks have been read. */
struct report {
    struct delivery delivery;
    uint32_t advance; /* of the cumulative ACK */
    bool is_duplicate;
    bool has_dsack;
};

static void earn_steps(struct tcp_connection *connection, uint64_t delivered)
{
    struct bulk *bulk = connection->bulk;
    uint64_t now = connection_now(connection);
    uint64_t earned =
        (now - bulk->steps_time) * STEPS_FOR_A_MICROSECOND + delivered * STEPS_FOR_A_BYTE;
    bulk->steps = MIN_OF(bulk->steps + (int64_t)earned, MOST_STEPS);
    bulk->steps_time = now;
}

static void begin_reduction(struct tcp_connection *connection)
{
    struct bulk *bulk = connection->bulk;
    bulk->undo = (struct undo){
        .is_possible = true,
        .start = connection->send_unacked,
        .window = connection->congestion_window,
        .threshold = connection->slow_start_threshold,
        .cubic = bulk->cubic,
    };
    tcp_congestion_lost(connection);
}

static void enter_phase(struct tcp_connection *connection, enum phase phase)
{
    struct bulk *bulk = connection->bulk;
    bulk->phase = phase;
    bulk->recovery_end = connection->send_next;
    bulk->recovery_flight = connection_in_flight(connection);
    bulk->recovery_delivered = 0;
    bulk->recovery_sent = 0;
    bulk->is_probing = false;
    connection->probe_due = false;
}

static void undo_reduction(struct tcp_connection *connection)
{
    struct bulk *bulk = connection->bulk;
    struct undo *undo = &bulk->undo;
    connection->congestion_window = MAX_OF(connection->congestion_window, undo->window);
    connection->slow_start_threshold = MAX_OF(connection->slow_start_threshold, undo->threshold);
    bulk->cubic = undo->cubic;
    bulk->rack.saw_reordering |= bulk->phase == PHASE_RECOVERY;
    bulk->phase = PHASE_OPEN;
    undo->is_possible = false;
    tcp_flight_change_fates(connection, FATE_LOST, FATE_UNKNOWN);
    TCP_COUNT(connection->stack, recoveries_undone);
}

/* Eifel: the ACK of the first retransmission echoes a timestamp from before it was sent. */
static void check_echo(struct tcp_connection *connection, const struct tcp_header *header)
{
    struct undo *undo = &connection->bulk->undo;
    if (!undo->is_possible || !undo->awaits_echo || is_before(header->ack, undo->first_end))
        return;
    undo->awaits_echo = false;
    if (header->has_timestamp && is_before(header->echo, undo->timestamp))
        undo_reduction(connection);
}

/* RFC 2883: a first block below the ACK, or inside the second, reports a duplicate. */
static bool has_dsack(const struct tcp_header *header)
{
    const struct interval *sacks = header->sacks;
    if (header->sack_count == 0 || !is_before(sacks[0].start, sacks[0].end))
        return false;
    return !is_after(sacks[0].end, header->ack) ||
           (header->sack_count > 1 && !is_before(sacks[0].start, sacks[1].start) &&
            !is_after(sacks[0].end, sacks[1].end));
}

static void read_dsack(struct tcp_connection *connection, struct interval block)
{
    struct bulk *bulk = connection->bulk;
    struct undo *undo = &bulk->undo;
    if (bulk->is_probing && block.end == bulk->probe_end) {
        bulk->is_probing = false;
        return;
    }
    if (!undo->is_possible || undo->unproven == 0 || is_before(block.start, undo->start) ||
        is_after(block.end, connection->send_next))
        return;
    tcp_rack_adapt(connection, true);
    undo->unproven -= MIN_OF(undo->unproven, block.end - block.start);
    if (undo->unproven == 0)
        undo_reduction(connection);
}

static void read_sacks(struct tcp_connection *connection, const struct tcp_header *header,
                       struct report *report)
{
    report->has_dsack = has_dsack(header);
    bool may_walk = connection->bulk->steps > 0;
    if (!may_walk && header->sack_count > report->has_dsack)
        TCP_COUNT(connection->stack, sacks_ignored);
    for (unsigned i = report->has_dsack; may_walk && i < header->sack_count; i++) {
        struct interval block = header->sacks[i];
        if (!is_between(block.end, connection->send_unacked, connection->send_next))
            continue;
        if (is_before(block.start, connection->send_unacked))
            block.start = connection->send_unacked;
        if (is_between(block.start, connection->send_unacked, block.end) &&
            block.start != block.end)
            tcp_flight_sack(connection, block, &report->delivery);
    }
    if (report->has_dsack)
        read_dsack(connection, header->sacks[0]);
}

static void lose_first_segment(struct tcp_connection *connection)
{
    struct transmission *first = connection->flight.head;
    if (!first || first->was_resent)
        return;
    if (first->end - first->start > connection->mss)
        tcp_flight_split(connection, first, first->start + connection->mss);
    tcp_flight_set_fate(connection, first, FATE_LOST);
}

/* Without SACK, each duplicate ACK stands for a segment that arrived beyond the hole. */
static void count_duplicates(struct tcp_connection *connection, struct report *report)
{
    struct bulk *bulk = connection->bulk;
    uint32_t mss = connection->mss;
    if (report->is_duplicate && bulk->duplicates < connection_in_flight(connection)) {
        bulk->duplicates += mss;
        report->delivery.bytes = mss;
    } else if (bulk->phase == PHASE_RECOVERY && report->advance > 0) {
        uint32_t counted = MIN_OF(bulk->duplicates, report->advance - MIN_OF(report->advance, mss));
        bulk->duplicates -= counted;
        report->delivery.bytes -= counted;
        if (is_before(connection->send_unacked, bulk->recovery_end))
            lose_first_segment(connection);
        else
            bulk->duplicates = 0;
    } else if (report->advance > 0) {
        bulk->duplicates = 0;
    }
    if (bulk->phase == PHASE_OPEN && bulk->duplicates >= DUPLICATE_THRESHOLD * mss)
        lose_first_segment(connection);
}

/* If a resent probe draws no D-SACK, it repaired a loss, and the window must pay (RFC 8985 7.4). */
static void judge_probe(struct tcp_connection *connection, const struct report *report)
{
    struct bulk *bulk = connection->bulk;
    if (!bulk->is_probing || is_before(connection->send_unacked, bulk->probe_end))
        return;
    if (!bulk->probe_was_resent || (report->is_duplicate && report->delivery.bytes == 0)) {
        bulk->is_probing = false;
    } else if (is_after(connection->send_unacked, bulk->probe_end)) {
        bulk->is_probing = false;
        bulk->undo.is_possible = false;
        tcp_congestion_lost(connection);
        connection->congestion_window = connection->slow_start_threshold;
    }
}

static void reduce_proportionally(struct tcp_connection *connection, uint32_t delivered,
                                  bool is_going_well)
{
    struct bulk *bulk = connection->bulk;
    int64_t pipe = bulk_pipe(connection);
    int64_t threshold = connection->slow_start_threshold;
    int64_t sent = (int64_t)bulk->recovery_sent;
    int64_t allowed;
    bulk->recovery_delivered += delivered;
    if (pipe > threshold) {
        allowed = (int64_t)(bulk->recovery_delivered * threshold / bulk->recovery_flight) - sent;
    } else {
        allowed = MAX_OF((int64_t)bulk->recovery_delivered - sent, (int64_t)delivered);
        allowed += is_going_well ? connection->mss : 0;
        allowed = MIN_OF(allowed, threshold - pipe);
    }
    int64_t least = sent == 0 ? connection->mss : 0;
    int64_t window = pipe + MAX_OF(allowed, least);
    connection->congestion_window = MAX_OF(window, connection->mss);
}

static void leave_phase(struct tcp_connection *connection)
{
    struct bulk *bulk = connection->bulk;
    if (bulk->phase == PHASE_RECOVERY)
        connection->congestion_window = connection->slow_start_threshold;
    bulk->phase = PHASE_OPEN;
    tcp_rack_recovered(&bulk->rack);
}

static void detect_losses(struct tcp_connection *connection)
{
    if (connection->sacks && connection->bulk->steps > 0)
        tcp_rack_detect(connection);
}

static void begin_recovery(struct tcp_connection *connection)
{
    begin_reduction(connection);
    enter_phase(connection, PHASE_RECOVERY);
    TCP_COUNT(connection->stack, recoveries);
}

static void respond(struct tcp_connection *connection, const struct report *report)
{
    struct bulk *bulk = connection->bulk;
    bool was_recovering = bulk->phase == PHASE_RECOVERY;
    uint32_t lost_before = bulk->lost;
    detect_losses(connection);
    if (bulk->phase != PHASE_OPEN && !is_before(connection->send_unacked, bulk->recovery_end))
        leave_phase(connection);
    if (bulk->phase == PHASE_OPEN && bulk->lost > 0)
        begin_recovery(connection);

    if (bulk->phase == PHASE_RECOVERY)
        reduce_proportionally(connection, report->delivery.bytes,
                              report->advance > 0 && bulk->lost == lost_before);
    else if (!was_recovering && report->advance > 0)
        tcp_congestion_delivered(connection, report->delivery.bytes, report->delivery.rtt);
}

void tcp_recovery_acknowledge(struct tcp_connection *connection, const struct tcp_header *header,
                              bool is_duplicate)
{
    struct report report = {
        .delivery = {.highest_before = connection->bulk->rack.highest, .rtt = NEVER},
        .advance = header->ack - connection->send_unacked,
        .is_duplicate = is_duplicate,
    };
    tcp_flight_acknowledge(connection, header->ack, &report.delivery);
    connection->send_unacked = header->ack;
    /* Karn: data behind a repaired hole was acknowledged late, unless a SACK had told of it. */
    if (report.delivery.covers_resent)
        report.delivery.rtt = NEVER;
    uint32_t cumulative = report.delivery.bytes;
    earn_steps(connection, cumulative);
    if (connection->sacks)
        read_sacks(connection, header, &report);
    earn_steps(connection, report.delivery.bytes - cumulative);
    if (report.delivery.rtt != NEVER)
        rtt_sample(connection, report.delivery.rtt);
    else if (report.advance > 0 && report.delivery.covers_resent)
        rtt_sample_echo(connection, header);

    check_echo(connection, header);
    if (!connection->sacks)
        count_duplicates(connection, &report);
    tcp_rack_adapt(connection, false);
    judge_probe(connection, &report);
    respond(connection, &report);
}

void tcp_recovery_reconsider(struct tcp_connection *connection)
{
    connection->bulk->rack.deadline = NEVER;
    earn_steps(connection, 0);
    respond(connection, &(struct report){.delivery.rtt = NEVER});
}

void tcp_recovery_timeout(struct tcp_connection *connection)
{
    struct bulk *bulk = connection->bulk;
    if (bulk->phase == PHASE_OPEN || bulk->phase == PHASE_RESEND)
        begin_reduction(connection);
    tcp_congestion_collapse(connection);
    enter_phase(connection, PHASE_TIMEOUT);
    /* A SACK at the very front means that the peer has thrown away what it had reported. */
    if (connection->flight.head->fate == FATE_SACKED)
        tcp_flight_change_fates(connection, FATE_SACKED, FATE_UNKNOWN);
    tcp_flight_change_fates(connection, FATE_UNKNOWN, FATE_LOST);
    bulk->duplicates = 0;
    bulk->rack.deadline = NEVER;
    TCP_COUNT(connection->stack, retransmission_timeouts);
}

void tcp_recovery_resend_all(struct tcp_connection *connection)
{
    if (connection->bulk->phase == PHASE_OPEN) {
        connection->bulk->undo.is_possible = false;
        enter_phase(connection, PHASE_RESEND);
    }
    tcp_flight_change_fates(connection, FATE_UNKNOWN, FATE_LOST);
}

void tcp_recovery_resent(struct tcp_connection *connection, struct transmission *sent)
{
    struct bulk *bulk = connection->bulk;
    struct undo *undo = &bulk->undo;
    tcp_flight_set_fate(connection, sent, FATE_UNKNOWN);
    sent->time = connection_now(connection);
    sent->was_resent = true;
    connection->restart_alarm |= sent == connection->flight.head;
    TCP_COUNT(connection->stack, retransmissions);
    if (bulk->phase == PHASE_OPEN) {
        undo->is_possible = false;
        return;
    }
    if (undo->unproven == 0) {
        undo->awaits_echo = connection->timestamps;
        undo->first_end = sent->end;
        undo->timestamp = timestamp_at(sent->time, connection->timestamp_offset);
    }
    undo->unproven += sent->end - sent->start;
    bulk->recovery_sent += sent->end - sent->start;
}

void tcp_recovery_probed(struct tcp_connection *connection, bool was_resent)
{
    struct bulk *bulk = connection->bulk;
    bulk->is_probing = true;
    bulk->probe_was_resent = was_resent;
    bulk->probe_end = connection->send_next;
    connection->restart_alarm = true;
    TCP_COUNT(connection->stack, loss_probes);
}
