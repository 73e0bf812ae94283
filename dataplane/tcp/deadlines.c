#include "dataplane/tcp/deadlines.h"

#include "dataplane/tcp/congestion.h"
#include "dataplane/tcp/path.h"
#include "dataplane/tcp/recovery.h"
#include "dataplane/tcp/rtt.h"

#define SYN_RETRIES 5     /* 63 s */
#define SYN_ACK_RETRIES 3 /* 15 s */
#define LINGER_TIME (10 * SECOND)
#define LEAST_IDLE_TIME SECOND

/* On a short path, a peer that is merely not scheduled would otherwise draw probes. */
#define LEAST_PROBE_TIME (10 * MILLISECOND)

static void set_alarm(struct tcp_connection *connection, enum tcp_alarm alarm, uint64_t delay)
{
    connection->alarm = alarm;
    connection->alarm_time = connection_now(connection) + delay;
}

/* An alarm at which the peer still owes an ACK, so the send timeout may come first. */
static void await_peer(struct tcp_connection *connection, enum tcp_alarm alarm, uint64_t delay)
{
    uint64_t limit = connection->progress_time + connection->stack->settings.send_timeout;
    set_alarm(connection, alarm, delay);
    connection->alarm_time = MIN_OF(connection->alarm_time, limit);
}

/* RFC 8985 7.2. The ACK of a lone segment may be delayed. */
static uint64_t probe_time(const struct tcp_connection *connection)
{
    bool is_lone = connection_in_flight(connection) <= connection->mss;
    uint64_t time = 2ULL * connection->smoothed_rtt + (is_lone ? LEAST_MARGIN : 2 * MILLISECOND);
    return connection->smoothed_rtt ? MAX_OF(time, LEAST_PROBE_TIME) : FIRST_TIMEOUT;
}

static void await_flight(struct tcp_connection *connection)
{
    uint64_t timeout = rtt_timeout(connection);
    if (recovery_may_probe(connection) && connection->backoff == 0)
        await_peer(connection, ALARM_LOSS_PROBE, MIN_OF(probe_time(connection), timeout));
    else
        await_peer(connection, ALARM_RETRANSMIT, timeout);
}

static void choose_quiet_alarm(struct tcp_connection *connection, bool restart)
{
    bool has_output =
        connection->output.head || (connection->is_shut && connection_is_sending(connection));
    if (connection->state == STATE_CLOSED)
        return;
    if (!connection_is_synchronized(connection)) {
        if (connection->alarm == ALARM_NONE)
            await_peer(connection, ALARM_HANDSHAKE, rtt_timeout(connection));
    } else if (has_output) {
        if (restart || connection->alarm != ALARM_WINDOW_PROBE)
            await_peer(connection, ALARM_WINDOW_PROBE, rtt_timeout(connection));
    } else if (!connection->has_user) {
        if (connection->alarm != ALARM_LINGER) {
            tcp_bulk_release(connection);
            connection_stand(connection, STANDING_LINGERING);
            set_alarm(connection, ALARM_LINGER, LINGER_TIME);
        }
    } else if (!connection->bulk) {
        connection->alarm = ALARM_NONE;
    } else if (connection->alarm != ALARM_IDLE) {
        set_alarm(connection, ALARM_IDLE, MAX_OF(rtt_timeout(connection), LEAST_IDLE_TIME));
    }
}

static uint64_t ack_deadline(const struct tcp_connection *connection)
{
    uint64_t now = connection_now(connection);
    return connection->ack_delayed ? now + distance_ahead(now, connection->ack_time) : NEVER;
}

void tcp_deadlines_update(struct tcp_connection *connection)
{
    if (!connection->flight.head)
        choose_quiet_alarm(connection, connection->restart_alarm);
    else if (connection->restart_alarm)
        await_flight(connection);
    connection->restart_alarm = false;

    uint64_t deadline = ack_deadline(connection);
    if (connection->alarm != ALARM_NONE)
        deadline = MIN_OF(deadline, connection->alarm_time);
    if (connection->bulk) {
        deadline = MIN_OF(deadline, connection->bulk->pacer.deadline);
        deadline = MIN_OF(deadline, connection->bulk->rack.deadline);
    }
    /* News that arose inside a user's call or the flush waits for a timer to bring it. */
    if (UNLIKELY(connection->has_news))
        deadline = connection_now(connection);
    if (deadline != NEVER)
        timer_arm(connection->stack->wheel, &connection->timer, deadline);
    else
        timer_cancel(&connection->timer);
}

static bool has_timed_out(const struct tcp_connection *connection)
{
    return connection_now(connection) - connection->progress_time >=
           connection->stack->settings.send_timeout;
}

static void retry_handshake(struct tcp_connection *connection)
{
    unsigned retries = connection->has_user ? SYN_RETRIES : SYN_ACK_RETRIES;
    if (connection->backoff >= retries || has_timed_out(connection)) {
        TCP_COUNT(connection->stack, handshake_timeouts);
        tcp_connection_end(connection, -ETIMEDOUT);
        return;
    }
    connection->backoff++;
    connection->control_due = true;
    TCP_COUNT(connection->stack, retransmissions);
}

static void note_stall(struct tcp_connection *connection)
{
    rtt_back_off(connection);
    if (!connection->is_stalled && !connection->has_user)
        connection_stand(connection, STANDING_ABANDONED);
    connection->is_stalled = true;
}

static void chase_peer(struct tcp_connection *connection, enum tcp_alarm alarm)
{
    if (has_timed_out(connection)) {
        TCP_COUNT(connection->stack, send_timeouts);
        tcp_connection_reset(connection, -ETIMEDOUT);
    } else if (alarm == ALARM_LOSS_PROBE) {
        connection->probe_due = recovery_may_probe(connection);
        await_peer(connection, ALARM_RETRANSMIT, rtt_timeout(connection));
    } else if (alarm == ALARM_WINDOW_PROBE) {
        note_stall(connection);
        connection->probe_due = true;
    } else {
        note_stall(connection);
        tcp_path_suspect_black_hole(connection);
        if (tcp_bulk_need(connection))
            tcp_recovery_timeout(connection);
        await_peer(connection, ALARM_RETRANSMIT, rtt_timeout(connection));
    }
}

static void ring_alarm(struct tcp_connection *connection)
{
    enum tcp_alarm alarm = connection->alarm;
    connection->alarm = ALARM_NONE;
    switch (alarm) {
    case ALARM_HANDSHAKE:
        retry_handshake(connection);
        break;
    case ALARM_IDLE:
        tcp_congestion_idle(connection);
        break;
    case ALARM_LINGER:
        TCP_COUNT(connection->stack, linger_timeouts);
        tcp_connection_end(connection, 0);
        break;
    default:
        chase_peer(connection, alarm);
    }
}

void tcp_deadlines_fire(struct timer *timer)
{
    struct tcp_connection *connection = CONTAINER_OF(timer, struct tcp_connection, timer);
    struct bulk *bulk = connection->bulk;
    uint64_t now = connection_now(connection);
    /* The alarm of a connection that has changed since the last flush may be out of date. */
    bool is_current = !connection->is_touched;
    connection_touch(connection);
    if (ack_deadline(connection) <= now) {
        connection->ack_delayed = false;
        connection->ack_due = true;
    }
    if (bulk && bulk->pacer.deadline <= now)
        bulk->pacer.deadline = NEVER;
    if (bulk && bulk->rack.deadline <= now)
        tcp_recovery_reconsider(connection);
    if (is_current && connection->alarm != ALARM_NONE && connection->alarm_time <= now)
        ring_alarm(connection);
    connection_tell_user(connection);
}
