#include "dataplane/net/keeper.h"

#include <rte_malloc.h>

#include "dataplane/net/announcer.h"
#include "dataplane/net/arp.h"
#include "dataplane/net/discovery.h"
#include "dataplane/net/state.h"

/* The first three are RFC 4861's, and serve ARP as well. */
#define SOLICIT_INTERVAL SECOND
#define SOLICIT_ATTEMPTS 3
#define REACHABLE_TIME (30 * SECOND)
#define STALE_CHECK_INTERVAL (5 * SECOND)
#define IDLE_LIFETIME (300 * SECOND)
#define LINK_CHECK_INTERVAL (100 * MILLISECOND)

/* Packets from forged addresses must not turn into a storm of broadcasts. */
#define BROADCAST_SPACING MILLISECOND
#define BROADCAST_BURST 256

/* From the first to be evicted to the last. */
enum state {
    STATE_EMPTY,
    STATE_INCOMPLETE,
    STATE_STALE,
    STATE_PROBING,
    STATE_REACHABLE,
};

/* What the keeper alone knows of the neighbour in the same slot of the table. */
struct record {
    struct timer timer;
    struct keeper *keeper;
    uint64_t since; /* when it entered its state */
    enum state state;
    uint8_t attempts;
    bool is_gateway;
};

struct keeper {
    struct net *net;
    struct neighbours *table;
    struct timer link_timer;
    struct pace broadcasts;
    struct record records[NEIGHBOUR_SLOTS];
    struct announcer announcers[]; /* one for each interface */
};

static struct neighbour *slot_of(const struct record *record)
{
    return &record->keeper->table->slots[record - record->keeper->records];
}

static struct record *record_of(struct keeper *keeper, const struct neighbour *slot)
{
    return &keeper->records[slot - keeper->table->slots];
}

static struct record *find(struct keeper *keeper, unsigned interface, const struct address *address)
{
    struct route unused;
    struct neighbour *slot = neighbours_find(keeper->table, interface, address, &unused);
    return slot ? record_of(keeper, slot) : NULL;
}

static void wait_for(struct record *record, uint64_t duration)
{
    struct wheel *wheel = record->keeper->net->wheel;
    timer_arm(wheel, &record->timer, wheel->now + duration);
}

static void enter(struct record *record, enum state state)
{
    struct net *net = record->keeper->net;
    record->state = state;
    record->since = net->wheel->now;
    record->attempts = 0;
    if (state == STATE_STALE)
        wait_for(record, STALE_CHECK_INTERVAL);
    /* Spread out, so that neighbours learned together are not probed together. */
    if (state == STATE_REACHABLE)
        wait_for(record, REACHABLE_TIME / 2 + random_below(&net->random, REACHABLE_TIME));
}

static void forget(struct record *record)
{
    timer_cancel(&record->timer);
    record->state = STATE_EMPTY;
    neighbour_vacate(slot_of(record));
    counter_subtract(&record->keeper->net->counters.net_neighbours, 1);
}

/* A known neighbour is asked directly at first, and then by broadcast in case it has moved. */
static void solicit(struct record *record)
{
    struct net *net = record->keeper->net;
    const struct neighbour *slot = slot_of(record);
    struct address target = wire_ipv6((const uint8_t *)slot->address);
    const struct local *source =
        interface_source_for(&net->network->interfaces[slot->interface - 1], &target);
    bool is_direct = record->state == STATE_PROBING && record->attempts < SOLICIT_ATTEMPTS;
    record->attempts++;
    wait_for(record, SOLICIT_INTERVAL);
    if (!source || (record->state == STATE_INCOMPLETE && !record->is_gateway &&
                    !pace_allows(&record->keeper->broadcasts, net->wheel->now, BROADCAST_SPACING,
                                 BROADCAST_BURST)))
        return;
    counter_increment(&net->counters.net_solicitations);
    const uint8_t *mac = is_direct ? (const uint8_t *)&slot->mac : NULL;
    if (source->is_ipv4)
        arp_solicit(net, source, &target, mac);
    else
        discovery_solicit(net, source, &target, mac);
}

static void check_use(struct record *record)
{
    /* Relaxed: a hint, and a use that is missed now shows the next time. */
    bool used = __atomic_exchange_n(&slot_of(record)->used, false, __ATOMIC_RELAXED);
    if (used || record->is_gateway) {
        enter(record, STATE_PROBING);
        solicit(record);
    } else if (record->state == STATE_REACHABLE) {
        enter(record, STATE_STALE);
    } else if (record->keeper->net->wheel->now - record->since >= IDLE_LIFETIME) {
        forget(record);
    } else {
        wait_for(record, STALE_CHECK_INTERVAL);
    }
}

/* A gateway is asked for again without end: while a spare serves, no packet would ask for it. */
static void give_up(struct record *record)
{
    struct neighbour *slot = slot_of(record);
    if (!record->is_gateway || record->state == STATE_PROBING)
        counter_increment(&record->keeper->net->counters.net_neighbours_failed);
    if (record->is_gateway) {
        neighbour_set_mac(record->keeper->table, slot, (const uint8_t[MAC_SIZE]){0});
        enter(record, STATE_INCOMPLETE);
        solicit(record);
    } else {
        forget(record);
    }
}

static void on_record_timer(struct timer *timer)
{
    struct record *record = CONTAINER_OF(timer, struct record, timer);
    if (record->state == STATE_REACHABLE || record->state == STATE_STALE) {
        check_use(record);
    } else if (record->attempts < SOLICIT_ATTEMPTS * (record->state == STATE_PROBING ? 2 : 1)) {
        solicit(record);
    } else {
        give_up(record);
    }
}

static unsigned worth(const struct record *record)
{
    if (record->state != STATE_EMPTY && record->is_gateway)
        return STATE_REACHABLE + 2;
    /* Relaxed: a hint. */
    if (record->state > STATE_INCOMPLETE &&
        __atomic_load_n(&slot_of(record)->used, __ATOMIC_RELAXED))
        return STATE_REACHABLE + 1;
    return record->state;
}

/* Unanswered addresses are evicted first, so a flood of forged ones displaces only its own kind. */
static struct record *add(struct keeper *keeper, unsigned interface, const struct address *address)
{
    struct net *net = keeper->net;
    struct record *set = record_of(keeper, neighbours_set(keeper->table, interface, address));
    struct record *record = set;
    for (struct record *other = set + 1; other < set + NEIGHBOUR_WAYS; other++)
        if (worth(other) < worth(record) ||
            (worth(other) == worth(record) && other->state != STATE_EMPTY &&
             other->since < record->since))
            record = other;
    if (record->state != STATE_EMPTY) {
        counter_increment(&net->counters.net_neighbours_evicted);
        forget(record);
    }
    counter_increment(&net->counters.net_neighbours);
    neighbour_occupy(slot_of(record), interface, address);
    record->is_gateway = interface_is_gateway(&net->network->interfaces[interface], address);
    enter(record, STATE_INCOMPLETE);
    return record;
}

static void wake_waiting_workers(struct net *net)
{
    for (unsigned worker = 0; worker < net->network->worker_count; worker++)
        if (parking_is_occupied(&net->network->nets[worker]->parking))
            net->to_wake |= 1ULL << worker;
}

static void learn(struct keeper *keeper, const struct news *news)
{
    bool has_mac = mac_is_host(news->mac);
    struct record *record = find(keeper, news->interface, &news->address);
    if (!record && news->may_add && has_mac)
        record = add(keeper, news->interface, &news->address);
    if (!record)
        return;
    struct neighbour *slot = slot_of(record);
    bool is_known = record->state != STATE_INCOMPLETE;
    if (has_mac && !(is_known && mac_equals(news->mac, (const uint8_t *)&slot->mac))) {
        /* One that may not override only puts what we know in doubt. */
        bool accepted = !is_known || news->overrides;
        if (accepted) {
            neighbour_set_mac(keeper->table, slot, news->mac);
            wake_waiting_workers(keeper->net);
            enter(record, news->is_answer ? STATE_REACHABLE : STATE_STALE);
        } else if (record->state == STATE_REACHABLE) {
            enter(record, STATE_STALE);
        }
    } else if (is_known && news->is_answer) {
        enter(record, STATE_REACHABLE);
    }
}

void keeper_hear(struct keeper *keeper, const struct news *news)
{
    switch (news->kind) {
    case NEWS_WANTED:
        if (!find(keeper, news->interface, &news->address))
            solicit(add(keeper, news->interface, &news->address));
        break;
    case NEWS_HEARD:
        learn(keeper, news);
        break;
    case NEWS_QUERY:
        announcer_answer_query(&keeper->announcers[news->interface], news->max_delay,
                               news->is_old_query);
        break;
    }
}

/* A link that has come back may lead to other machines than before. */
static void doubt_neighbours(struct keeper *keeper, const struct interface *interface)
{
    for (struct record *record = keeper->records; record < keeper->records + NEIGHBOUR_SLOTS;
         record++)
        if (record->state >= STATE_PROBING && slot_of(record)->interface == interface->index + 1)
            enter(record, STATE_STALE);
    for (unsigned i = 0; i < interface->gateway_count; i++) {
        struct record *record = find(keeper, interface->index, &interface->gateways[i]);
        if (!record)
            record = add(keeper, interface->index, &interface->gateways[i]);
        enter(record, record->state == STATE_INCOMPLETE ? STATE_INCOMPLETE : STATE_PROBING);
        solicit(record);
    }
}

static void on_link_timer(struct timer *timer)
{
    struct keeper *keeper = CONTAINER_OF(timer, struct keeper, link_timer);
    struct net *net = keeper->net;
    for (unsigned i = 0; i < net->network->interface_count; i++)
        if (announcer_check_link(&keeper->announcers[i]))
            doubt_neighbours(keeper, &net->network->interfaces[i]);
    timer_arm(net->wheel, timer, net->wheel->now + LINK_CHECK_INTERVAL);
}

size_t keeper_memory_needed(void)
{
    return sizeof(struct keeper);
}

struct keeper *keeper_create(struct net *net, int socket)
{
    const struct network *network = net->network;
    size_t size = sizeof(struct keeper) + network->interface_count * sizeof(struct announcer);
    struct keeper *keeper = rte_zmalloc_socket("keeper", size, CACHE_LINE, socket);
    if (!keeper)
        return NULL;
    keeper->net = net;
    keeper->table = network->neighbours;
    timer_init(&keeper->link_timer, on_link_timer);
    for (unsigned i = 0; i < NEIGHBOUR_SLOTS; i++) {
        keeper->records[i].keeper = keeper;
        timer_init(&keeper->records[i].timer, on_record_timer);
    }
    for (unsigned i = 0; i < network->interface_count; i++)
        announcer_init(&keeper->announcers[i], net, &network->interfaces[i]);
    return keeper;
}

void keeper_start(struct keeper *keeper)
{
    timer_arm(keeper->net->wheel, &keeper->link_timer, keeper->net->wheel->now);
}

void keeper_destroy(struct keeper *keeper)
{
    if (!keeper)
        return;
    timer_cancel(&keeper->link_timer);
    for (unsigned i = 0; i < NEIGHBOUR_SLOTS; i++)
        timer_cancel(&keeper->records[i].timer);
    for (unsigned i = 0; i < keeper->net->network->interface_count; i++)
        announcer_release(&keeper->announcers[i]);
    rte_free(keeper);
}
