#include "tests/unit/tcp/host.h"

#include <criterion/criterion.h>
#include <stdlib.h>

#include "dataplane/base/random.h"

const char *pattern_at(uint64_t offset)
{
    static char pattern[PATTERN_PERIOD + PATTERN_RUN];
    static bool is_made;
    for (size_t i = 0; !is_made && i < sizeof(pattern); i++)
        pattern[i] = (char)random_mix(i % PATTERN_PERIOD);
    is_made = true;
    return pattern + offset % PATTERN_PERIOD;
}

void host_write(struct host *host, struct tcp_connection *connection, uint64_t offset,
                uint32_t length, bool is_held)
{
    struct piece piece = {
        .data = pattern_at(offset), .length = length, .hold = is_held ? &host->hold : NULL};
    tcp_write(connection, &piece, 1);
}

int pattern_read(struct tcp_connection *connection, uint64_t *offset, uint64_t most)
{
    struct span input;
    int result;
    while ((result = tcp_peek(connection, &input)) == 0 && most > 0) {
        size_t count = MIN_OF(input.length, most);
        tcp_consume(connection, count);
        if (memcmp(input.data, pattern_at(*offset), count) != 0)
            cr_assert_fail("wrong bytes at %lu", *offset);
        *offset += count;
        most -= count;
    }
    return result;
}

struct packet *packet_create(const struct flow *flow, const void *header, size_t header_size,
                             const void *payload, size_t payload_size)
{
    struct packet *packet = malloc(sizeof(*packet) + header_size + payload_size);
    memcpy(packet->bytes, header, header_size);
    memcpy(packet->bytes + header_size, payload, payload_size);
    packet->in = (struct segment_in){
        .flow = *flow, .data = packet->bytes, .length = header_size + payload_size};
    return packet;
}

void packets_free(struct list *packets)
{
    for (struct list *link = packets->next, *next; link != packets; link = next) {
        next = link->next;
        free(CONTAINER_OF(link, struct packet, link));
    }
    list_init(packets);
}

struct packet *host_take(struct host *host)
{
    struct list *link = list_pop(&host->sent);
    return link ? CONTAINER_OF(link, struct packet, link) : NULL;
}

/* Divides a long segment as a NIC would. */
static void emit(struct host *host, const struct segment_out *out, const char *payload)
{
    struct flow flow = {host->address, out->flow->local_port, out->flow->remote_port, 0};
    uint32_t done = 0;
    do {
        uint32_t count = MIN_OF(out->payload_length - done, out->mss);
        struct packet *packet =
            packet_create(&flow, out->header, out->header_length, payload + done, count);
        wire_store32(packet->bytes + 4, wire_load32(out->header + 4) + done);
        done += count;
        if (done < out->payload_length)
            packet->bytes[13] &= ~(FLAG_FIN | FLAG_PSH);
        list_append(&host->sent, &packet->link);
    } while (done < out->payload_length);
}

static int send_segment(void *context, const struct segment_out *out)
{
    static char payload[UINT16_MAX];
    struct host *host = context;
    if (host->capacity == 0)
        return -ENOBUFS;
    host->capacity -= host->capacity > 0;
    size_t size = 0;
    for (unsigned i = 0; i < out->piece_count; size += out->pieces[i++].length)
        memcpy(payload + size, out->pieces[i].data, out->pieces[i].length);
    if (size != out->payload_length || size > MAX_OF(out->mss, host->offload_limit))
        cr_assert_fail("a segment of %u bytes has %zu in its pieces", out->payload_length, size);
    host->longest_send = MAX_OF(host->longest_send, size);
    emit(host, out, payload);
    return 0;
}

static uint32_t offload_limit(void *context, const struct flow *flow UNUSED)
{
    return ((struct host *)context)->offload_limit;
}

static bool listens(void *context UNUSED, const struct flow *flow)
{
    return flow->local_port == SERVER_PORT;
}

struct tcp_params host_params(uint64_t seed)
{
    struct tcp_params params = {.settings = TCP_SETTINGS_DEFAULT, .max_connections = 1024};
    struct random random = random_seeded(seed);
    for (unsigned i = 0; i < TCP_SECRET_WORDS; i++)
        params.secret[i] = random_next(&random);
    return params;
}

void host_start(struct host *host, struct tcp_params params, const char *address, uint64_t now)
{
    *host = (struct host){.mtu = 1500, .capacity = -1, .hold.count = 1};
    cr_assert_eq(address_parse(address, &host->address), 0);
    list_init(&host->sent);
    wheel_init(&host->wheel, now);
    params.wheel = &host->wheel;
    params.sink = (struct segment_sink){send_segment, offload_limit, host};
    params.handlers.listens = listens;
    struct error error;
    host->stack = tcp_create(&params, &error);
    cr_assert_not_null(host->stack, "%s", error.message);
    host->counters = tcp_counters(host->stack);
}

void host_stop(struct host *host)
{
    tcp_destroy(host->stack);
    packets_free(&host->sent);
    cr_assert_eq(host->hold.count, 1);
    cr_assert_eq(wheel_advance(&host->wheel, host->wheel.now + 3600 * SECOND), 0);
}

void host_input(struct host *host, uint64_t now, struct list *packets)
{
    struct segment_in segments[64];
    unsigned count = 0;
    wheel_advance(&host->wheel, now);
    list_for_each(link, packets) {
        struct segment_in *in = &segments[count++];
        *in = CONTAINER_OF(link, struct packet, link)->in;
        if (in->kind == SEGMENT_TCP)
            in->mtu = host->mtu;
        if (count == COUNT_OF(segments) || link->next == packets) {
            tcp_input(host->stack, segments, count);
            count = 0;
        }
    }
}
