#include "tests/unit/tcp/simulator.h"

#include <criterion/criterion.h>
#include <stdlib.h>

#include "dataplane/tcp/secret.h"
#include "dataplane/tcp/table.h"

#define TURN_TIME 10
#define LONGEST_RUN (600 * SECOND)

static const char *const addresses[2][SIDES] = {{"198.18.0.1", "198.18.0.2"},
                                                {"2001:db8::1", "2001:db8::2"}};

static struct party **party_of(struct tcp_connection *connection)
{
    return (struct party **)connection;
}

static int on_accept(void *context, struct tcp_connection *connection)
{
    struct simulator *simulator = context;
    unsigned number = tcp_flow(connection)->remote_port - FIRST_CLIENT_PORT;
    struct party *party = &simulator->transfers[number].parties[SERVER];
    party->connection = connection;
    *party_of(connection) = party;
    return 0;
}

static bool on_shed(void *context UNUSED)
{
    return false;
}

static void on_ready(struct tcp_connection *connection)
{
    (*party_of(connection))->is_ready = true;
}

static struct flow flow_at(const struct scenario *scenario, enum side side, unsigned number)
{
    uint16_t ports[SIDES] = {FIRST_CLIENT_PORT + number, SERVER_PORT};
    struct flow flow = {.remote_port = ports[!side], .local_port = ports[side]};
    address_parse(addresses[scenario->ipv6][!side], &flow.remote);
    return flow;
}

/* First sequence numbers follow a clock, so the time of the start can place them. */
static uint64_t time_of_wrap(const struct scenario *scenario, enum side side)
{
    struct tcp_secret secret;
    struct tcp_params params = host_params(scenario->seed + side);
    memcpy(&secret, params.secret + TABLE_KEY_WORDS, sizeof(secret));
    struct flow flow = flow_at(scenario, side, 0);
    uint32_t ticks = -100000 - tcp_secret_origin(&secret, &flow, 0).sequence;
    return 4 * (ticks + (1ULL << 32)) - (side == SERVER ? scenario->path.delay : 0);
}

struct simulator *simulator_create(struct scenario scenario)
{
    struct simulator *simulator = calloc(1, sizeof(*simulator));
    simulator->scenario = scenario;
    simulator->random = random_seeded(scenario.seed);
    simulator->now = SECOND;
    for (enum side side = CLIENT; side < SIDES; side++)
        if (scenario.wraps[side])
            simulator->now = time_of_wrap(&scenario, side);
    for (enum side side = CLIENT; side < SIDES; side++) {
        struct tcp_params params = host_params(scenario.seed + side);
        params.handlers = (struct tcp_handlers){NULL, on_accept, on_shed, on_ready, simulator};
        params.settings.receive_buffer =
            scenario.receive_buffer ? scenario.receive_buffer : 4 * MIB;
        params.settings.send_timeout = LONGEST_RUN;
        host_start(&simulator->hosts[side], params, addresses[scenario.ipv6][side], simulator->now);
        simulator->hosts[side].offload_limit = scenario.offload_limit;
        list_init(&simulator->arriving[side]);
    }
    return simulator;
}

struct transfer *simulator_open(struct simulator *simulator, uint64_t upload, uint64_t download)
{
    cr_assert_lt(simulator->transfer_count, MOST_TRANSFERS);
    struct flow flow = flow_at(&simulator->scenario, CLIENT, simulator->transfer_count);
    struct transfer *transfer = &simulator->transfers[simulator->transfer_count++];
    transfer->start_time = simulator->now;
    for (enum side side = CLIENT; side < SIDES; side++)
        transfer->parties[side] = (struct party){.simulator = simulator,
                                                 .host = &simulator->hosts[side],
                                                 .to_write = side == CLIENT ? upload : download};
    struct party *client = &transfer->parties[CLIENT];
    cr_assert_eq(tcp_connect(client->host->stack, &flow, client->host->mtu, &client->connection),
                 0);
    *party_of(client->connection) = client;
    return transfer;
}

/* In pieces of many sizes, some copied and some held. */
static void party_write(struct party *party)
{
    struct random *random = &party->simulator->random;
    for (size_t room; party->written < party->to_write && (room = tcp_room(party->connection));) {
        uint64_t length = 1 + random_below(random, PATTERN_RUN >> random_below(random, 10));
        length = MIN_OF(length, MIN_OF(room, party->to_write - party->written));
        host_write(party->host, party->connection, party->written, length, random_below(random, 2));
        party->written += length;
    }
    if (party->written == party->to_write)
        tcp_shutdown(party->connection);
}

/* It acts only when told to, so a missing call of `ready` stops the transfer. */
static void party_act(struct party *party)
{
    uint64_t now = party->simulator->now;
    if (party->deaf_until != 0 && party->deaf_until <= now) {
        party->deaf_until = 0;
        party->is_ready = true;
    }
    if (!party->connection || !party->is_ready)
        return;
    party->is_ready = false;
    party_write(party);
    int result = pattern_read(party->connection, &party->read, party->deaf_until ? 0 : UINT64_MAX);
    if (result == 0 || result == -EAGAIN)
        return;
    party->result = result;
    party->end_time = party->end_time ? party->end_time : now;
    if (party->written == party->to_write || result != -ESHUTDOWN) {
        tcp_close(party->connection);
        party->connection = NULL;
    }
}

static bool happens(struct simulator *simulator, double chance)
{
    return chance > 0 && random_unit(&simulator->random) < chance;
}

static void schedule(struct list *arriving, struct packet *packet, uint64_t arrival)
{
    struct list *before = arriving->previous;
    while (before != arriving && CONTAINER_OF(before, struct packet, link)->arrival > arrival)
        before = before->previous;
    packet->arrival = arrival;
    list_prepend(before, &packet->link);
}

static void strip_options(struct packet *packet)
{
    struct tcp_segment segment;
    cr_assert_eq(tcp_parse(&packet->in, &segment), 0);
    struct tcp_header *header = &segment.header;
    struct flow flow = {.local_port = packet->in.flow.remote_port,
                        .remote_port = packet->in.flow.local_port};
    header->has_timestamp = false;
    header->offer = (struct tcp_offer){.mss = header->offer.mss, .scale = TCP_NO_SCALE};
    packet->in.length = tcp_build(&flow, header, packet->bytes);
}

static void report_too_big(struct simulator *simulator, enum side from, const struct packet *packet)
{
    struct flow flow = {simulator->hosts[!from].address, packet->in.flow.local_port,
                        packet->in.flow.remote_port, 0};
    struct packet *icmp = packet_create(&flow, packet->bytes, 8, "", 0);
    icmp->in.kind = SEGMENT_TOO_BIG;
    icmp->in.mtu = simulator->scenario.path.mtu;
    schedule(&simulator->arriving[from], icmp, simulator->now + simulator->scenario.path.delay);
}

/* When the packet reaches the other side; NEVER if it does not. */
static uint64_t arrival_of(struct simulator *simulator, enum side from, const struct packet *packet)
{
    const struct path *path = &simulator->scenario.path;
    unsigned size = packet->in.length + (simulator->scenario.ipv6 ? 40 : 20);
    if (size > simulator->hosts[from].mtu)
        cr_assert_fail("a packet of %u bytes does not fit its own link", size);
    if (path->mtu != 0 && size > path->mtu) {
        if (path->sends_icmp)
            report_too_big(simulator, from, packet);
        return NEVER;
    }
    double departure = (double)simulator->now;
    if (path->rate != 0) {
        departure = MAX_OF(departure, simulator->busy_until[from]);
        if (departure > (double)(simulator->now + path->queue))
            return NEVER;
        departure += (double)size * SECOND / (double)path->rate;
        simulator->busy_until[from] = departure;
    }
    if (happens(simulator, path->loss))
        return NEVER;
    uint64_t detour = happens(simulator, path->reordering) ? path->reordering_delay : 0;
    return (uint64_t)departure + path->delay + detour;
}

static void carry(struct simulator *simulator, enum side from, struct packet *packet)
{
    const struct path *path = &simulator->scenario.path;
    if (path->strips_options && (packet->bytes[13] & FLAG_SYN))
        strip_options(packet);
    uint64_t arrival = arrival_of(simulator, from, packet);
    if (arrival == NEVER) {
        free(packet);
        return;
    }
    schedule(&simulator->arriving[!from], packet, arrival);
    if (happens(simulator, path->duplication))
        schedule(&simulator->arriving[!from],
                 packet_create(&packet->in.flow, packet->bytes, packet->in.length, "", 0),
                 arrival + random_below(&simulator->random, path->delay + 1));
}

static uint64_t next_arrival(const struct list *arriving)
{
    return list_is_empty(arriving) ? NEVER
                                   : CONTAINER_OF(arriving->next, struct packet, link)->arrival;
}

static void take_turn(struct simulator *simulator, enum side side)
{
    struct host *host = &simulator->hosts[side];
    struct list burst;
    list_init(&burst);
    while (next_arrival(&simulator->arriving[side]) <= simulator->now)
        list_append(&burst, list_pop(&simulator->arriving[side]));
    bool refuses = happens(simulator, simulator->scenario.path.refusal);
    host->capacity = refuses ? (int)random_below(&simulator->random, 3) : -1;
    host_input(host, simulator->now, &burst);
    for (unsigned i = 0; i < simulator->transfer_count; i++)
        party_act(&simulator->transfers[i].parties[side]);
    tcp_flush(host->stack);
    packets_free(&burst);
    for (struct packet *packet; (packet = host_take(host));)
        carry(simulator, side, packet);
}

static uint64_t next_event(const struct simulator *simulator, enum side side)
{
    const struct host *host = &simulator->hosts[side];
    uint64_t next = tcp_has_work(host->stack) ? 0 : wheel_next_deadline(&host->wheel);
    next = MIN_OF(next, next_arrival(&simulator->arriving[side]));
    for (unsigned i = 0; i < simulator->transfer_count; i++) {
        uint64_t deaf_until = simulator->transfers[i].parties[side].deaf_until;
        next = deaf_until != 0 ? MIN_OF(next, deaf_until) : next;
    }
    return next;
}

/* Moves to the next event, or to `limit` if that is sooner. */
static void step(struct simulator *simulator, uint64_t limit)
{
    uint64_t events[SIDES] = {next_event(simulator, CLIENT), next_event(simulator, SERVER)};
    uint64_t next = MIN_OF(MIN_OF(events[CLIENT], events[SERVER]), limit);
    simulator->now = MAX_OF(next, simulator->now + TURN_TIME);
    for (enum side side = CLIENT; side < SIDES; side++)
        if (events[side] <= simulator->now || simulator->now >= limit)
            take_turn(simulator, side);
}

void simulator_run(struct simulator *simulator, uint64_t duration)
{
    for (uint64_t limit = simulator->now + duration; simulator->now < limit;)
        step(simulator, limit);
}

static uint64_t finish_party(struct simulator *simulator, struct transfer *transfer, enum side side)
{
    struct party *party = &transfer->parties[side];
    uint64_t limit = transfer->start_time + LONGEST_RUN;
    while (party->end_time == 0 && simulator->now < limit)
        step(simulator, limit);
    cr_assert(party->result == -ESHUTDOWN && party->read == transfer->parties[!side].to_write,
              "seed %lu: side %d ended with %d after %lu bytes", simulator->scenario.seed, side,
              party->result, party->read);
    return party->end_time - transfer->start_time;
}

uint64_t simulator_finish(struct simulator *simulator)
{
    uint64_t longest = 0;
    for (unsigned i = 0; i < simulator->transfer_count; i++) {
        for (enum side side = CLIENT; side < SIDES; side++) {
            uint64_t time = finish_party(simulator, &simulator->transfers[i], side);
            longest = MAX_OF(longest, time);
        }
    }
    return longest;
}

void simulator_destroy(struct simulator *simulator)
{
    simulator_run(simulator, LONGEST_RUN);
    for (enum side side = CLIENT; side < SIDES; side++) {
        const struct tcp_counters *counters = simulator->hosts[side].counters;
        cr_assert_eq(counters->tcp_connections + counters->tcp_half_open + counters->tcp_time_wait +
                         counters->tcp_memory_bytes,
                     0, "seed %lu leaves something behind", simulator->scenario.seed);
        host_stop(&simulator->hosts[side]);
    }
    free(simulator);
}
