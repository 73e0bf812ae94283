#include "tools/workload/flows.h"

#include <netinet/tcp.h>
#include <stdlib.h>
#include <xxhash.h>

#define BUCKET_COUNT 65536
#define MAX_FLOWS (4 * BUCKET_COUNT)
#define MAX_BYTES_HELD (256 * MIB)
/* Segments that may wait behind a hole before it is taken for a loss of the capture's. */
#define MAX_EARLY_SEGMENTS 1024

struct segment {
    struct list link;
    uint32_t sequence;
    uint32_t length;
    size_t captured;
    char data[];
};

struct direction {
    bool started;
    uint32_t first; /* the sequence number it started with */
    uint32_t next;
    bool closing;
    struct list early; /* segments past a hole, in order */
    unsigned early_count;
};

struct flow {
    struct list bucket_link;
    struct list age_link;
    struct packet_endpoint ends[2]; /* the lesser first */
    struct direction directions[2];
    struct dialogue dialogue;
};

struct flows {
    struct dialogue_log *log;
    struct list by_age;
    size_t count;
    struct list buckets[BUCKET_COUNT];
};

struct flows *flows_create(struct dialogue_log *log)
{
    struct flows *flows = malloc(sizeof(*flows));
    if (!flows)
        return NULL;
    flows->log = log;
    flows->count = 0;
    list_init(&flows->by_age);
    for (size_t i = 0; i < BUCKET_COUNT; i++)
        list_init(&flows->buckets[i]);
    return flows;
}

static bool is_after(uint32_t a, uint32_t b)
{
    return (int32_t)(a - b) > 0;
}

/* Feeds what is new in a segment, after any hole before it. */
static void deliver(struct flow *flow, unsigned side, uint32_t sequence, struct span bytes,
                    uint32_t length)
{
    struct direction *direction = &flow->directions[side];
    if (is_after(sequence, direction->next)) {
        dialogue_feed(&flow->dialogue, side, SPAN(""), sequence - direction->next);
        direction->next = sequence;
    }
    uint32_t seen = direction->next - sequence;
    if (seen >= length)
        return;
    bytes = span_after(bytes, MIN_OF(seen, bytes.length));
    dialogue_feed(&flow->dialogue, side, bytes, length - seen - bytes.length);
    direction->next = sequence + length;
}

static struct segment *segment_of(struct list *link)
{
    return CONTAINER_OF(link, struct segment, link);
}

/* Delivers the waiting segments that are in order now, taking all before `lost` as lost. */
static void release(struct flow *flow, unsigned side, uint32_t lost)
{
    struct direction *direction = &flow->directions[side];
    while (direction->early_count > 0) {
        uint32_t sequence = segment_of(direction->early.next)->sequence;
        if (is_after(sequence, direction->next) && is_after(sequence, lost))
            break;
        struct segment *segment = segment_of(list_pop(&direction->early));
        direction->early_count--;
        deliver(flow, side, sequence, (struct span){segment->data, segment->captured},
                segment->length);
        flow->dialogue.log->bytes_held -= sizeof(*segment) + segment->captured;
        free(segment);
    }
}

static void give_up_hole(struct flow *flow, unsigned side)
{
    release(flow, side, segment_of(flow->directions[side].early.next)->sequence);
}

static void hold(struct flow *flow, unsigned side, uint32_t sequence, const struct packet *packet)
{
    struct direction *direction = &flow->directions[side];
    struct segment *segment = malloc(sizeof(*segment) + packet->payload.length);
    if (!segment) {
        flow->dialogue.log->out_of_memory = true;
        return;
    }
    *segment = (struct segment){
        .sequence = sequence, .length = packet->length, .captured = packet->payload.length};
    memcpy(segment->data, packet->payload.data, segment->captured);
    flow->dialogue.log->bytes_held += sizeof(*segment) + segment->captured;

    struct list *before = direction->early.previous;
    while (before != &direction->early && is_after(segment_of(before)->sequence, sequence))
        before = before->previous;
    list_prepend(before, &segment->link);
    if (++direction->early_count > MAX_EARLY_SEGMENTS)
        give_up_hole(flow, side);
}

static void finish(struct flow *flow)
{
    /* The client's side first, so that its requests are there to be answered. */
    unsigned client = flow->dialogue.sides[0].responding;
    for (unsigned i = 0; i < 2; i++)
        while (flow->directions[client ^ i].early_count > 0)
            give_up_hole(flow, client ^ i);
    dialogue_finish(&flow->dialogue);
}

static void forget(struct flows *flows, struct flow *flow)
{
    finish(flow);
    list_remove(&flow->bucket_link);
    list_remove(&flow->age_link);
    flows->count--;
    free(flow);
}

static void forget_oldest(struct flows *flows)
{
    forget(flows, CONTAINER_OF(list_pop(&flows->by_age), struct flow, age_link));
}

void flows_destroy(struct flows *flows)
{
    while (flows && flows->count > 0)
        forget_oldest(flows);
    free(flows);
}

static void reset(struct flow *flow, struct dialogue_log *log)
{
    for (unsigned i = 0; i < 2; i++) {
        flow->directions[i] = (struct direction){0};
        list_init(&flow->directions[i].early);
    }
    dialogue_init(&flow->dialogue, log);
}

static struct flow *find_or_add(struct flows *flows, const struct packet *packet, unsigned side)
{
    struct packet_endpoint ends[2];
    ends[side] = packet->from;
    ends[!side] = packet->to;
    struct list *bucket = &flows->buckets[XXH3_64bits(ends, sizeof(ends)) % BUCKET_COUNT];
    list_for_each(link, bucket) {
        struct flow *flow = CONTAINER_OF(link, struct flow, bucket_link);
        if (memcmp(flow->ends, ends, sizeof(ends)) == 0)
            return flow;
    }
    struct flow *flow = malloc(sizeof(*flow));
    if (!flow)
        return NULL;
    memcpy(flow->ends, ends, sizeof(ends));
    reset(flow, flows->log);
    list_append(bucket, &flow->bucket_link);
    list_init(&flow->age_link);
    flows->count++;
    return flow;
}

/*
 * What has been acknowledged will not be sent again. A bare acknowledgement may overtake its data
 * in a capture, so only one that comes with a reply proves that the latest bytes were lost.
 */
static void acknowledge(struct flow *flow, unsigned side, const struct packet *packet)
{
    release(flow, side, packet->acknowledged);
    const struct direction *direction = &flow->directions[side];
    if (packet->length > 0 && direction->started && !direction->closing)
        deliver(flow, side, packet->acknowledged, SPAN(""), 0);
}

static void receive(struct flow *flow, unsigned side, const struct packet *packet)
{
    struct direction *direction = &flow->directions[side];
    bool opens = packet->flags & TH_SYN;
    uint32_t sequence = packet->sequence + opens;
    if (opens && direction->started && sequence != direction->first) { /* the ports, used again */
        finish(flow);
        reset(flow, flow->dialogue.log);
    }
    if (!direction->started && (opens || packet->length > 0)) {
        direction->started = true;
        direction->first = direction->next = sequence;
    }
    if (packet->flags & TH_ACK)
        acknowledge(flow, !side, packet);
    if (packet->length > 0 && is_after(sequence, direction->next)) {
        hold(flow, side, sequence, packet);
    } else if (packet->length > 0) {
        deliver(flow, side, sequence, packet->payload, packet->length);
        release(flow, side, direction->next);
    }
    direction->closing |= packet->flags & TH_FIN;
}

static bool has_closed(const struct direction *direction)
{
    return direction->closing && direction->early_count == 0;
}

void flows_add(struct flows *flows, const struct packet *packet)
{
    while (flows->count >= MAX_FLOWS ||
           (flows->count > 0 && flows->log->bytes_held > MAX_BYTES_HELD))
        forget_oldest(flows);
    unsigned side = memcmp(&packet->from, &packet->to, sizeof(packet->from)) > 0;
    struct flow *flow = find_or_add(flows, packet, side);
    if (!flow) {
        flows->log->out_of_memory = true;
        return;
    }
    list_remove(&flow->age_link);
    list_append(&flows->by_age, &flow->age_link);
    receive(flow, side, packet);
    /* A closed flow stays known, so that a late retransmission is not a new request. */
    if (packet->flags & TH_RST ||
        (has_closed(&flow->directions[0]) && has_closed(&flow->directions[1])))
        finish(flow);
}
