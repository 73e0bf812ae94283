#include "tools/replay/session.h"

#include <stdlib.h>
#include <sys/prctl.h>

#include "dataplane/base/log.h"
#include "tools/replay/stop.h"
#include "tools/replay/transport.h"

#define LONGEST_WAIT (100 * MILLISECOND) /* bounds the delay if a signal comes just before one */

struct session {
    const struct replay_settings *settings;
    struct source *source;
    struct transport *transport;
    struct client *client;
    const struct client_state *state;
    struct wheel wheel;

    enum client_pass pass;
    uint64_t pass_start;
    uint64_t pass_time;
    uint64_t waiting_time; /* the part of that in which there was nothing to do */
    bool had_failures;     /* in an earlier pass */
    bool warmed;
    struct statistics warm;

    uint64_t next_line;
    struct statistics at_last_line;
};

struct source *session_load_source(const struct replay_settings *settings, struct error *error)
{
    static char host[ADDRESS_TEXT_SIZE + sizeof("[]:65535")];
    char address[ADDRESS_TEXT_SIZE];
    const struct endpoint *server = &settings->servers[0];
    int length = snprintf(host, sizeof(host), address_is_ipv4(&server->address) ? "%s" : "[%s]",
                          address_format(&server->address, address));
    if (server->port != 80)
        snprintf(host + length, sizeof(host) - length, ":%u", server->port);
    return source_create(&settings->workload, host, error);
}

struct session *session_create(const struct replay_settings *settings, struct source *source,
                               struct error *error)
{
    error_format(error, "there is no memory for the connections; ask for fewer");
    struct session *session = calloc(1, sizeof(*session));
    if (session == NULL) {
        source_destroy(source);
        return NULL;
    }
    session->settings = settings;
    session->source = source;
    session->next_line = NEVER;
    /* An open loop's sleeps would otherwise overrun by 50 µs, and that would count as latency. */
    prctl(PR_SET_TIMERSLACK, 1UL);
    wheel_init(&session->wheel, clock_now());
    session->transport = transport_open(settings, &session->wheel, error);
    if (session->transport != NULL)
        session->client = client_create(&(struct client_params){
            settings, source, &session->wheel, transport_connect, session->transport});
    if (session->client == NULL) {
        session_destroy(session);
        return NULL;
    }
    session->state = client_state(session->client);
    return session;
}

void session_destroy(struct session *session)
{
    client_destroy(session->client);
    transport_close(session->transport);
    source_destroy(session->source);
    free(session);
}

static void print_line(struct session *session)
{
    static const char *const labels[] = {
        [CLIENT_LOAD] = "load", [CLIENT_WARM] = "warm", [CLIENT_HOLD] = "idle"};
    const struct statistics *statistics = &session->state->statistics;
    if (statistics->elapsed < session->at_last_line.elapsed ||
        statistics_completed(statistics) < statistics_completed(&session->at_last_line))
        memset(&session->at_last_line, 0, sizeof(session->at_last_line)); /* they were cleared */
    report_interval(stderr, labels[session->pass], session->state, &session->at_last_line);
    session->at_last_line = *statistics;
    session->next_line += session->settings->stats_period;
    session->next_line = MAX_OF(session->next_line, session->wheel.now);
}

static void end_pass(struct session *session)
{
    session->next_line = NEVER;
    if (session->pass == CLIENT_WARM) {
        session->warm = session->state->statistics;
        session->warmed = true;
    }
}

void session_run(struct session *session, uint64_t duration)
{
    struct wheel *wheel = &session->wheel;
    uint64_t now = clock_now();
    uint64_t end = duration < NEVER - now ? now + duration : NEVER;
    bool was_running = session->state->running;
    for (uint64_t patience = 0; now < end && !stop_is_requested();) {
        wheel_advance(wheel, now);
        unsigned work = transport_poll(session->transport, patience, session->state->in_flight > 0);
        uint64_t waited = wheel->now - now, sent = session->state->statistics.sent;
        uint64_t next = client_advance(session->client);
        transport_flush(session->transport);
        if (UNLIKELY(wheel->now >= session->next_line))
            print_line(session);

        uint64_t before = now;
        now = clock_now();
        if (was_running) {
            bool idle = work == 0 && sent == session->state->statistics.sent;
            session->waiting_time += idle ? now - before : waited;
            session->pass_time = now - session->pass_start;
            if (!session->state->running) {
                end_pass(session);
                return;
            }
        }
        next = MIN_OF(MIN_OF(next, end), session->next_line);
        if (work == 0) {
            uint64_t timer = wheel_next_deadline(wheel);
            next = MIN_OF(next, timer);
        }
        patience = next > now ? MIN_OF(next - now, LONGEST_WAIT) : 0;
    }
}

void session_begin(struct session *session, enum client_pass pass, const struct pace *pace)
{
    session->had_failures = session_has_failures(session);
    wheel_advance(&session->wheel, clock_now());
    session->pass = pass;
    session->pass_start = session->wheel.now;
    session->pass_time = session->waiting_time = 0;
    uint64_t period = session->settings->stats_period;
    session->next_line = period > 0 ? session->pass_start + period : NEVER;
    memset(&session->at_last_line, 0, sizeof(session->at_last_line));
    client_begin(session->client, pass, pace);
}

int session_finish(struct session *session, struct error *error)
{
    while (session->state->running && !stop_is_requested())
        session_run(session, NEVER);
    if (!session->state->unreachable)
        return 0;
    *error = session->state->first_failure;
    return -EHOSTUNREACH;
}

static int run_preparation(struct session *session, enum client_pass pass, struct error *error)
{
    session_begin(session, pass, NULL);
    int result = session_finish(session, error);
    if (result == 0 && session->state->first_failure.message[0] != '\0')
        log_warning("%s: %s",
                    pass == CLIENT_WARM ? "in the warm-up" : "opening the idle connections",
                    session->state->first_failure.message);
    return result;
}

int session_prepare(struct session *session, struct error *error)
{
    int result = transport_reach_servers(session->transport, session->settings, error);
    if (result == 0 && session->settings->warm && !stop_is_requested())
        result = run_preparation(session, CLIENT_WARM, error);
    if (result == 0 && session->settings->idle_connections > 0 && !stop_is_requested()) {
        result = run_preparation(session, CLIENT_HOLD, error);
        if (result == 0)
            log_info("holding %llu idle connections",
                     (unsigned long long)session->state->idle_held);
    }
    return result;
}

struct client *session_client(struct session *session)
{
    return session->client;
}

struct report session_report(const struct session *session)
{
    double time = (double)session->pass_time;
    return (struct report){.settings = session->settings,
                           .catalogue = source_catalogue(session->source),
                           .client = session->state,
                           .warm = session->warmed ? &session->warm : NULL,
                           .busy = time > 0 ? 1 - (double)session->waiting_time / time : 0};
}

void session_print(const struct session *session)
{
    struct report report = session_report(session);
    if (session->settings->json)
        report_print_json(report_json(&report));
    else
        report_print(stdout, &report);
    fflush(stdout);
}

bool session_has_failures(const struct session *session)
{
    return session->had_failures || session->state->idle_lost > 0 ||
           statistics_failed(&session->state->statistics) > 0;
}
