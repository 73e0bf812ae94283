#include "tests/unit/tcp/script.h"

#include <stdlib.h>

#define SLACK 200

/* Puts the wrap of the peer's timestamps a tenth of a second after the start. */
#define START_TIME (((1ULL << 32) - 100) * MILLISECOND)

struct script script;

static struct client *client_of(const struct tcp_connection *connection)
{
    return &script.clients[tcp_flow(connection)->remote_port - FIRST_CLIENT_PORT];
}

static int on_accept(void *context UNUSED, struct tcp_connection *connection)
{
    if (script.accept_result == 0)
        client_of(connection)->connection = connection;
    return script.accept_result;
}

static bool on_shed(void *context UNUSED)
{
    if (!script.idle)
        return false;
    tcp_abort(script.idle->connection);
    script.idle = NULL;
    return true;
}

static void on_ready(struct tcp_connection *connection)
{
    client_of(connection)->ready_calls++;
}

void use_client(unsigned number)
{
    script.flow.remote_port = FIRST_CLIENT_PORT + number;
    script.client = &script.clients[number];
}

void script_start(struct tcp_params params)
{
    params.handlers = (struct tcp_handlers){NULL, on_accept, on_shed, on_ready, NULL};
    host_start(&script.host, params, "198.18.0.2", START_TIME);
    list_init(&script.burst);
    address_parse("198.18.0.1", &script.flow.remote);
    script.flow.local_port = SERVER_PORT;
    for (unsigned i = 0; i < MOST_CLIENTS; i++)
        script.clients[i] = (struct client){.peer_first = -150};
    use_client(0);
}

void script_setup(void)
{
    script_start(host_params(1));
}

void script_stop(void)
{
    host_stop(&script.host);
}

struct packet *script_packet(struct cue cue)
{
    const struct client *client = script.client;
    uint32_t window = cue.window ? cue.window : 4 * MIB;
    struct tcp_header header = {
        .sequence = client->peer_first + cue.sequence,
        .ack = client->our_first + cue.ack,
        .window = cue.flags & SYN ? MIN_OF(window, UINT16_MAX) : window >> PEER_SCALE,
        .flags = cue.flags,
        .has_timestamp = !cue.offer,
        .timestamp = (script.host.wheel.now - cue.age) / MILLISECOND,
        .echo = client->last_timestamp - cue.echo_age / MILLISECOND,
        .offer =
            cue.offer ? *cue.offer : (struct tcp_offer){MSS + TCP_TIMESTAMP_SIZE, PEER_SCALE, true},
    };
    if (cue.window_is_closed)
        header.window = 0;
    for (unsigned i = 0; i < COUNT_OF(cue.sacks) && cue.sacks[i].end != 0; i++)
        header.sacks[header.sack_count++] = (struct interval){
            client->our_first + cue.sacks[i].start, client->our_first + cue.sacks[i].end};
    struct flow reverse = {.local_port = script.flow.remote_port,
                           .remote_port = script.flow.local_port};
    uint8_t bytes[TCP_MAX_HEADER_SIZE];
    unsigned size = tcp_build(&reverse, &header, bytes);
    return packet_create(&script.flow, bytes, size, pattern_at(cue.sequence - 1), cue.length);
}

void script_deliver(struct packet *packet)
{
    struct list one;
    list_init(&one);
    list_append(&one, &packet->link);
    host_input(&script.host, script.host.wheel.now, &one);
    list_splice(&script.burst, &one);
}

void script_flush(void)
{
    tcp_flush(script.host.stack);
    packets_free(&script.burst);
}

void inject_icmp(enum segment_kind kind, uint32_t sequence, uint16_t mtu)
{
    uint8_t quoted[8] = {0};
    wire_store32(quoted + 4, script.client->our_first + sequence);
    struct packet *packet = packet_create(&script.flow, quoted, sizeof(quoted), "", 0);
    packet->in.kind = kind;
    packet->in.mtu = mtu;
    script_deliver(packet);
    script_flush();
}

static void check_sacks(const struct cue *cue, const struct tcp_header *header, int line)
{
    for (unsigned i = 0; i < COUNT_OF(cue->sacks); i++) {
        struct interval block = {0};
        if (i < header->sack_count)
            block = (struct interval){header->sacks[i].start - script.client->peer_first,
                                      header->sacks[i].end - script.client->peer_first};
        cr_assert(block.start == cue->sacks[i].start && block.end == cue->sacks[i].end,
                  "line %d: SACK block %u is %u-%u", line, i, block.start, block.end);
    }
}

void script_expect(struct cue cue, int line)
{
    struct client *client = script.client;
    struct packet *packet = host_take(&script.host);
    struct tcp_segment segment;
    cr_assert_not_null(packet, "line %d: nothing was sent", line);
    cr_assert_eq(tcp_parse(&packet->in, &segment), 0);
    cr_assert_eq(packet->in.flow.local_port, script.flow.remote_port, "line %d: another flow",
                 line);
    const struct tcp_header *header = &segment.header;
    if (header->flags & SYN)
        client->our_first = header->sequence;
    uint32_t sequence = header->sequence - client->our_first;
    uint32_t ack = header->flags & ACK ? header->ack - client->peer_first : 0;
    cr_assert(header->flags == cue.flags && sequence == cue.sequence && ack == cue.ack &&
                  segment.length == cue.length,
              "line %d: got flags %#x, sequence %u, ack %u, length %u", line, header->flags,
              sequence, ack, segment.length);
    cr_assert_eq(memcmp(segment.payload, pattern_at(sequence - 1), segment.length), 0);
    check_sacks(&cue, header, line);
    client->last_timestamp = header->timestamp;
    script.last = *header;
    free(packet);
}

void expect_segments(unsigned first, unsigned count)
{
    for (unsigned i = first; i < first + count; i++)
        expect(ACK, 1 + i * MSS, 1, MSS);
    expect_nothing();
}

unsigned discard_sent(void)
{
    unsigned count = 0;
    list_for_each(link, &script.host.sent)
        count++;
    packets_free(&script.host.sent);
    return count;
}

void pass(uint64_t duration)
{
    struct wheel *wheel = &script.host.wheel;
    for (uint64_t end = wheel->now + duration; wheel->now < end;) {
        uint64_t next =
            tcp_has_work(script.host.stack) ? wheel->now + 1 : wheel_next_deadline(wheel);
        wheel_advance(wheel, MIN_OF(next, end));
        script_flush();
    }
}

void pass_until_segment(uint64_t duration)
{
    pass(duration - SLACK);
    cr_assert(list_is_empty(&script.host.sent), "a segment came before %lu", duration);
    for (unsigned i = 0; i < 2 * SLACK && list_is_empty(&script.host.sent); i++)
        pass(1);
    cr_assert(!list_is_empty(&script.host.sent), "no segment came at %lu", duration);
}

void establish(void)
{
    inject(SYN, 0);
    expect(SYN | ACK, 0, 1);
    pass(RTT);
    inject(ACK, 1, 1);
    cr_assert_not_null(CONNECTION);
    script.client->ready_calls = 0;
}

void user_write(uint32_t length)
{
    host_write(&script.host, CONNECTION, script.client->written, length, true);
    script.client->written += length;
    script_flush();
}

int user_read(void)
{
    return pattern_read(CONNECTION, &script.client->read, UINT64_MAX);
}
