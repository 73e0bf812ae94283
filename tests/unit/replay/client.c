/* The client in virtual time, over streams that the test answers by hand. */
#include "tools/replay/client.h"
#include "tests/unit/replay/fixture.h"

#define GOOD "HTTP/1.1 200 OK\r\nContent-Length: 2\r\nCache-Status: c; hit\r\n\r\nok"
#define START (1000 * SECOND)

struct fake {
    struct stream stream;
    struct span input;
    int end; /* what follows the input; 0: nothing yet */
    unsigned requests;
    bool given_up;
};

static struct fake fakes[64];
static unsigned fake_count;
static struct wheel wheel;
static struct source *source;
static struct client *client;
static const struct client_state *state;
static const struct statistics *statistics;

static int fake_peek(struct stream *stream, struct span *input)
{
    struct fake *fake = (struct fake *)stream;
    *input = fake->input;
    return input->length > 0 ? 0 : fake->end != 0 ? fake->end : -EAGAIN;
}

static void fake_consume(struct stream *stream, size_t count)
{
    ((struct fake *)stream)->input = span_after(((struct fake *)stream)->input, count);
}

static void fake_write(struct stream *stream, const struct piece *pieces UNUSED,
                       unsigned count UNUSED)
{
    cr_assert_not(((struct fake *)stream)->given_up);
    ((struct fake *)stream)->requests++;
}

static void fake_give_up(struct stream *stream)
{
    cr_assert_not(((struct fake *)stream)->given_up);
    ((struct fake *)stream)->given_up = true;
}

static int fake_error(const struct stream *stream)
{
    int end = ((const struct fake *)stream)->end;
    return end == -ESHUTDOWN ? 0 : end;
}

static struct stream *fake_connect(void *context UNUSED, const struct endpoint *server UNUSED)
{
    static const struct stream_operations operations = {.peek = fake_peek,
                                                        .consume = fake_consume,
                                                        .write = fake_write,
                                                        .close = fake_give_up,
                                                        .abort = fake_give_up,
                                                        .error = fake_error};
    cr_assert_lt(fake_count, COUNT_OF(fakes));
    fakes[fake_count].stream.operations = &operations;
    return &fakes[fake_count++].stream;
}

#define BEGIN(pass, ...)                                                                           \
    do {                                                                                           \
        CONFIGURE(__VA_ARGS__);                                                                    \
        begin(pass);                                                                               \
    } while (0)
#define OBJECT "--path", "/a", "--size", "2"

static void begin(enum client_pass pass)
{
    wheel_init(&wheel, START);
    source = source_create(&settings.workload, "a", &failure);
    client = client_create(&(struct client_params){&settings, source, &wheel, fake_connect, NULL});
    state = client_state(client);
    statistics = &state->statistics;
    client_begin(client, pass, &settings.pace);
    client_advance(client);
}

static void finish(void)
{
    uint64_t ended = statistics_completed(statistics) + statistics_failed(statistics);
    cr_assert_eq(ended + state->in_flight, statistics->sent);
    client_destroy(client);
    source_destroy(source);
}

TestSuite(client, .fini = finish);

static uint64_t at(uint64_t time)
{
    wheel.now = START + time;
    return client_advance(client) - START;
}

static void deliver(unsigned index, const char *bytes, int end)
{
    cr_assert_lt(index, fake_count);
    fakes[index].input = span_of(bytes);
    fakes[index].end = end;
    fakes[index].stream.ready(&fakes[index].stream);
    client_advance(client);
}

Test(client, a_closed_loop_sends_as_responses_complete)
{
    BEGIN(CLIENT_LOAD, OBJECT, "--connections", "2", "--requests", "3");
    cr_assert_eq(statistics->sent, 2);
    deliver(0, "HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\no", 0);
    cr_assert_eq(statistics_completed(statistics), 0);
    deliver(0, "k", 0);
    deliver(1, GOOD, 0);
    cr_assert(fakes[0].requests == 2 && fakes[1].requests == 1 && state->running);
    deliver(0, GOOD, 0);
    cr_assert_not(state->running);
    cr_assert_eq(statistics->tenants[0].responses[CACHE_HIT], 2);
    cr_assert_eq(statistics->tenants[0].bytes, 6);
}

Test(client, an_open_loop_charges_a_stall_to_every_request_that_it_delayed)
{
    BEGIN(CLIENT_LOAD, OBJECT, "--connections", "1", "--rate", "10000");
    at(250);
    for (unsigned i = 0; i < 3; i++)
        deliver(0, GOOD, 0);
    cr_assert_eq(statistics->latency.sum, 250 + 150 + 50);
    cr_assert_eq(at(299), 300);
    cr_assert_eq(statistics->sent, 3);
    at(300);
    cr_assert_eq(statistics->sent, 4);
}

Test(client, an_open_loop_reports_what_it_could_not_send)
{
    BEGIN(CLIENT_LOAD, OBJECT, "--connections", "1", "--rate", "100", "--duration", "1s");
    at(2 * SECOND);
    deliver(0, GOOD, 0);
    cr_assert_not(state->running);
    cr_assert(statistics->sent == 1 && statistics->unsent == 99);
}

Test(client, a_new_rate_counts_from_when_it_is_set)
{
    BEGIN(CLIENT_LOAD, OBJECT, "--rate", "1");
    at(SECOND / 2);
    client_set_pace(client, &(struct pace){.rate = 1000});
    cr_assert_eq(at(SECOND / 2), SECOND / 2 + MILLISECOND);
    cr_assert_eq(statistics->sent, 2);
}

Test(client, a_trace_keeps_its_own_times)
{
    BEGIN(CLIENT_LOAD, "--trace", fixture_file("time,key,size\n50,a,2\n58,b,2\n"), "--speed", "4");
    deliver(0, GOOD, 0);
    cr_assert_eq(at(0), 2 * SECOND);
    at(2 * SECOND);
    deliver(1, GOOD, 0);
    cr_assert(statistics_completed(statistics) == 2 && !state->running);
}

Test(client, only_silence_times_out)
{
    BEGIN(CLIENT_LOAD, OBJECT, "--connections", "2", "--requests", "2", "--timeout", "1s");
    deliver(1, "", 0);
    at(SECOND - 1);
    deliver(0, "HTTP/1.1 2", 0);
    at(SECOND);
    cr_assert(fakes[1].given_up && !fakes[0].given_up);
    cr_assert_eq(statistics->failures[OUTCOME_TIMEOUT], 1);
}

Test(client, only_an_unanswered_request_on_a_kept_connection_is_retried)
{
    BEGIN(CLIENT_LOAD, OBJECT, "--connections", "1");
    deliver(0, GOOD, 0);
    deliver(0, "", -ESHUTDOWN);
    cr_assert(statistics->retried == 1 && statistics_failed(statistics) == 0);
    deliver(1, "", -ESHUTDOWN);
    deliver(2, GOOD, 0);
    deliver(2, "HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\no", -ESHUTDOWN);
    cr_assert(statistics->retried == 1 && statistics->failures[OUTCOME_CUT] == 2);
}

Test(client, wrong_responses_are_not_completed)
{
    BEGIN(CLIENT_LOAD, OBJECT, "--connections", "1");
    deliver(0, "HTTP/1.1 502 Bad Gateway\r\nContent-Length: 0\r\n\r\n", 0);
    deliver(0, "HTTP/1.1 200 OK\r\nContent-Length: 1\r\n\r\no", 0);
    deliver(0, GOOD "and more", 0);
    cr_assert_eq(statistics_completed(statistics), 0);
    cr_assert_eq(statistics_failed(statistics), 3);
    cr_assert_str_eq(state->first_failure.message, "GET /a: status 502, not 200");
}

Test(client, a_server_that_never_answers_ends_the_run)
{
    BEGIN(CLIENT_LOAD, OBJECT, "--connections", "1");
    deliver(0, "", -ECONNREFUSED);
    cr_assert(state->unreachable && !state->running);
    cr_assert_not_null(strstr(state->first_failure.message, "198.18.0.2 port 80"));
}

Test(client, a_server_that_goes_away_is_tried_again_after_a_pause)
{
    BEGIN(CLIENT_LOAD, OBJECT, "--connections", "1", "--close");
    deliver(0, GOOD, 0);
    cr_assert(fakes[0].given_up);
    deliver(1, "", -ECONNREFUSED);
    cr_assert(fake_count == 2 && state->running);
    at(at(0));
    cr_assert_eq(fake_count, 3);
}

Test(client, idle_connections_are_held_until_the_server_ends_them)
{
    BEGIN(CLIENT_HOLD, OBJECT, "--connections", "1", "--idle", "3");
    for (unsigned i = 0; i < 3; i++)
        deliver(i, GOOD, 0);
    cr_assert(state->idle_held == 3 && !state->running);
    client_begin(client, CLIENT_LOAD, &settings.pace);
    deliver(1, "", -ESHUTDOWN);
    cr_assert(state->idle_held == 2 && state->idle_lost == 1);
    cr_assert(fake_count == 4 && fakes[0].requests == 1);
}
