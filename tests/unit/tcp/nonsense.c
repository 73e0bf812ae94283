/* Random segments that fall near the windows, so that they reach every state's inner workings. */
#include "dataplane/base/random.h"
#include "tests/unit/tcp/script.h"

#include <stdlib.h>

#define CLIENTS 6
#define STEPS 60000

/* How far a flow has got, by what the stack last sent on it. */
struct progress {
    uint32_t sent;
    uint32_t received;
};

static struct random generator;
static struct progress progress[CLIENTS];

static uint32_t below(uint32_t bound)
{
    return random_below(&generator, bound);
}

static bool one_in(uint32_t count)
{
    return below(count) == 0;
}

/* Often the number itself, and otherwise within some segments of it. */
static uint32_t around(uint32_t number)
{
    if (one_in(2))
        return number;
    return one_in(2) ? number + (below(24) - 20) * MSS : number + below(16 * MSS) - 12 * MSS;
}

static void send_nonsense(const struct progress *flow)
{
    static const uint8_t rare_flags[] = {SYN, SYN, SYN | ACK, ACK | FIN, RST, RST | ACK, 0};
    static const struct tcp_offer bare = {.mss = 300, .scale = TCP_NO_SCALE};
    struct cue cue = {.flags = one_in(20) ? rare_flags[below(COUNT_OF(rare_flags))] : ACK};
    cue.sequence = cue.flags & SYN ? 0 : around(flow->received);
    cue.ack = around(flow->sent - (one_in(2) ? below(8) * MSS : 0));
    cue.length = one_in(2) ? 0 : below(3 * MSS);
    cue.window = one_in(4) ? below(20 * MSS) : 0;
    cue.window_is_closed = one_in(20);
    cue.age = one_in(20) ? below(SECOND) : 0;
    cue.echo_age = one_in(4) ? below(SECOND) : 0;
    cue.offer = one_in(4) ? &bare : NULL;
    for (unsigned i = below(COUNT_OF(cue.sacks) + 1); i-- > 0;)
        cue.sacks[i] = (struct interval){around(flow->sent - 4 * MSS), around(flow->sent)};
    struct tcp_connection *before = CONNECTION;
    script_deliver(script_packet(cue));
    if (before && before != CONNECTION)
        tcp_close(before); /* it had ended, and its flow has been opened again */
}

static void act_as_user(struct client *client)
{
    struct span input;
    if (tcp_error(CONNECTION) != 0 || one_in(100)) {
        (one_in(4) ? tcp_abort : tcp_close)(CONNECTION);
        client->connection = NULL;
    } else if (one_in(100)) {
        tcp_shutdown(CONNECTION);
    } else if (one_in(2) && tcp_room(CONNECTION) > 0) {
        host_write(&script.host, CONNECTION, 0, below(40 * MSS >> below(8)), one_in(2));
    } else if (tcp_peek(CONNECTION, &input) == 0) {
        tcp_consume(CONNECTION, one_in(2) ? input.length : below(input.length));
    }
}

static void watch_output(void)
{
    for (struct packet *packet; (packet = host_take(&script.host)); free(packet)) {
        struct tcp_segment segment;
        if (tcp_parse(&packet->in, &segment) < 0)
            cr_assert_fail("the stack sent a malformed segment");
        unsigned number = packet->in.flow.local_port - FIRST_CLIENT_PORT;
        struct client *client = &script.clients[number];
        if (segment.header.flags & SYN) {
            client->our_first = segment.header.sequence;
            progress[number] = (struct progress){1, 1};
        } else if (!(segment.header.flags & RST)) {
            uint32_t end = tcp_segment_end(&segment) - client->our_first;
            progress[number] = (struct progress){later_of(progress[number].sent, end),
                                                 segment.header.ack - client->peer_first};
        }
        client->last_timestamp = segment.header.timestamp;
    }
}

static void take_step(void)
{
    unsigned number = below(CLIENTS);
    use_client(number);
    if (one_in(50))
        inject_icmp(SEGMENT_TOO_BIG + below(2), around(progress[number].sent), below(1500));
    else if (one_in(3) && CONNECTION)
        act_as_user(script.client);
    else if (one_in(200) && !CONNECTION)
        tcp_connect(script.host.stack, &script.flow, 1500, &CONNECTION);
    else
        send_nonsense(&progress[number]);
    if (one_in(2))
        return;
    script.host.capacity = one_in(20) ? (int)below(3) : -1;
    script_flush();
    script.host.capacity = -1;
    if (one_in(4))
        pass(below(one_in(50) ? SECOND : RTT));
    watch_output();
}

Test(nonsense, breaks_nothing_and_leaves_nothing_behind, .fini = script_stop)
{
    struct tcp_params params = host_params(1);
    params.max_connections = CLIENTS;
    params.settings.backlog = 1;
    params.settings.memory = 256 * KIB;
    script_start(params);
    generator = random_seeded(1);
    for (unsigned step = 0; step < STEPS; step++)
        take_step();
    cr_assert(COUNTER(recoveries) > 0 && COUNTER(out_of_order) > 0 &&
              COUNTER(cookies_accepted) > 0);

    for (unsigned number = 0; number < CLIENTS; number++)
        if (script.clients[number].connection)
            tcp_close(script.clients[number].connection);
    pass(200 * SECOND);
    cr_assert_eq(COUNTER(connections) + COUNTER(half_open) + COUNTER(time_wait), 0);
    cr_assert_eq(COUNTER(memory_bytes), 0);
}
