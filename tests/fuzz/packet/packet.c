/*
 * Feeds frames to two workers, through the IP layer and TCP. The input is a script. Some of its
 * steps give raw frames; others damage well-formed ones, or speak for a peer that follows our
 * sequence numbers, so that established connections and their recovery are within reach. Checksums
 * are repaired, and the test NIC checks every frame that comes back.
 */

#include <netinet/icmp6.h>
#include <netinet/ip_icmp.h>

#include "tests/fuzz/packet/server.h"
#include "tests/unit/net/rig.h"

#define MAX_STEPS 64
#define PEERS 4
#define FIRST_PORT 40000
#define MAX_OPTIONS 40
#define MAX_PAYLOAD 1380

struct script {
    const uint8_t *data;
    size_t length;
};

struct peer {
    uint32_t next;     /* its own sequence number */
    uint32_t seen;     /* the end of what we have sent it */
    uint32_t acked;    /* what it last acknowledged */
    uint32_t stamp;    /* our latest timestamp */
    struct frame last; /* that we sent it */
};

static const char *const peer_addresses[PEERS] = {PEER, PEER6, FAR, FAR6};
static struct peer peers[PEERS];

/* The next `count` bytes as a number; zeros after the end. */
static uint32_t take(struct script *script, unsigned count)
{
    uint32_t value = 0;
    for (; count > 0; count--) {
        value <<= 8;
        if (script->length > 0) {
            value |= *script->data++;
            script->length--;
        }
    }
    return value;
}

/* Often nothing, often a few segments' worth either way, and sometimes anything. */
static uint32_t take_offset(struct script *script)
{
    unsigned kind = take(script, 1) % 4;
    return kind < 2 ? 0 : kind == 2 ? (uint32_t)(int16_t)take(script, 2) : take(script, 4);
}

static void on_wire(const struct frame *frame)
{
    struct layout layout = frame_layout(frame);
    const uint8_t *tcp = frame->bytes + layout.transport;
    unsigned index = layout.protocol == IPPROTO_TCP ? wire_get16(tcp + 2) - FIRST_PORT : PEERS;
    if (index >= PEERS)
        return;
    struct peer *peer = &peers[index];
    unsigned header_length = (tcp[12] >> 4) * 4U;
    REQUIRE(header_length >= TCP_SIZE && layout.transport + header_length <= layout.end);
    uint32_t end = wire_get32(tcp + TCP_SEQUENCE) + layout.end - layout.transport - header_length +
                   !!(tcp[TCP_FLAGS] & (RTE_TCP_SYN_FLAG | RTE_TCP_FIN_FLAG));
    if (tcp[TCP_FLAGS] & RTE_TCP_SYN_FLAG)
        peer->acked = peer->seen = end;
    else if ((int32_t)(end - peer->seen) > 0)
        peer->seen = end;
    const uint8_t *stamp = memmem(tcp + TCP_SIZE, header_length - TCP_SIZE, "\x08\x0a", 2);
    if (stamp)
        peer->stamp = wire_get32(stamp + 2);
    memcpy(peer->last.bytes, frame->bytes, frame->length);
    peer->last.length = frame->length;
}

static unsigned put_options(struct script *script, const struct peer *peer, uint8_t *options)
{
    unsigned wanted = take(script, 1);
    uint8_t *at = options;
    if (wanted & 1) {
        at = mempcpy(at, "\x01\x01\x08\x0a", 4);
        wire_put32(at, rig.now / MILLISECOND + take_offset(script));
        wire_put32(at + 4, peer->stamp);
        at += 8;
    }
    unsigned blocks = wanted >> 1 & 3;
    if (wanted & 8) { /* MSS, window scale and SACK permitted */
        at = mempcpy(at, "\x02\x04..\x01\x03\x03.\x01\x01\x04\x02", 12);
        wire_put16(at - 10, 1460 + take_offset(script));
        at[-5] = take(script, 1);
    } else if (blocks > 0) {
        at = mempcpy(at, (uint8_t[]){1, 1, 5, 2 + 8 * blocks}, 4);
        for (; blocks > 0; blocks--, at += 8) {
            uint32_t start = peer->acked + (int16_t)take(script, 2);
            wire_put32(at, start);
            wire_put32(at + 4, start + take(script, 2));
        }
    }
    for (unsigned words = wanted >> 6; words > 0 && at < options + MAX_OPTIONS; words--, at += 4)
        wire_put32(at, take(script, 4));
    return at - options;
}

static struct frame make_segment(struct script *script, unsigned index, uint8_t flags)
{
    struct peer *peer = &peers[index];
    uint8_t tcp[TCP_SIZE + MAX_OPTIONS + MAX_PAYLOAD] = {[3] = 80};
    uint32_t sequence = peer->next + take_offset(script);
    unsigned choices = take(script, 1);
    uint32_t ack = (choices & 1 ? peer->acked : peer->seen) + take_offset(script);
    unsigned header_length = TCP_SIZE + put_options(script, peer, tcp + TCP_SIZE);
    unsigned length = choices & 2 ? take(script, 2) % (MAX_PAYLOAD + 1) : 0;
    wire_put16(tcp, FIRST_PORT + index);
    wire_put32(tcp + TCP_SEQUENCE, sequence);
    wire_put32(tcp + 8, ack);
    tcp[12] = header_length << 2;
    tcp[TCP_FLAGS] = flags;
    wire_put16(tcp + 14, choices & 4 ? take(script, 2) : UINT16_MAX);
    /* Each byte is its own sequence number, so the server can tell a stream put together wrongly.
     */
    uint32_t first = sequence + !!(flags & RTE_TCP_SYN_FLAG);
    for (unsigned i = 0; i < length; i++)
        tcp[header_length + i] = first + i;

    if (!(choices & 8)) {
        peer->next = first + length + !!(flags & RTE_TCP_FIN_FLAG);
        peer->acked = ack;
    }
    return frame_ip(peer_addresses[index], index % 2 ? US6 : US, IPPROTO_TCP, tcp,
                    header_length + length);
}

static struct frame make_error(struct script *script, unsigned index)
{
    if (peers[index].last.length == 0)
        return frame_echo(peer_addresses[index], index % 2 ? US6 : US, ICMP_SIZE);
    bool is_ipv4 = frame_layout(&peers[index].last).type == ETHER_IPV4;
    unsigned code = take(script, 1);
    uint8_t type = is_ipv4    ? ICMP_DEST_UNREACH
                   : code % 2 ? ICMP6_DST_UNREACH
                              : ICMP6_PACKET_TOO_BIG;
    return frame_error(is_ipv4 ? GATEWAY : FAR6, type, code % 8, take(script, 2),
                       &peers[index].last);
}

static struct frame make_well_formed(struct script *script, unsigned index)
{
    const char *neighbours[PEERS] = {PEER, PEER6, GATEWAY, GATEWAY6};
    const char *us = index % 2 ? US6 : US;
    switch (take(script, 1) % 6) {
    case 0:
        return frame_solicitation(neighbours[index], peer_mac, us);
    case 1:
        return frame_advertisement(neighbours[index], peer_mac, us);
    case 2:
        return frame_echo(peer_addresses[index], us, take(script, 2) % 1600);
    case 3:
        return frame_ip(GATEWAY6, "ff02::1", IPPROTO_ICMPV6, (uint8_t[28]){MLD_LISTENER_QUERY}, 28);
    case 4:
        return make_error(script, index);
    default:
        return make_segment(script, index, take(script, 1));
    }
}

static struct frame make_damaged(struct script *script, unsigned index)
{
    struct frame frame = make_well_formed(script, index);
    for (unsigned count = take(script, 1) % 8; count > 0; count--) {
        unsigned offset = take(script, 1) % frame.length;
        frame.bytes[offset] = take(script, 1);
    }
    frame.length -= take(script, 1) == 0xff ? take(script, 1) % frame.length : 0;
    frame_repair(&frame);
    return frame;
}

static struct frame make_raw(struct script *script)
{
    struct frame frame = {.length = take(script, 1)};
    for (unsigned i = 0; i < frame.length; i++)
        frame.bytes[i] = take(script, 1);
    if (frame.length % 4 != 0)
        frame_repair(&frame);
    return frame;
}

static void arrive(struct frame frame)
{
    nic_deliver(&frame);
}

enum step {
    STEP_HANDSHAKE,
    STEP_ACK,
    STEP_SEGMENT,
    STEP_ACT,
    STEP_WAIT,
    STEP_ERROR,
    STEP_DAMAGED,
    STEP_RARE,
};

static void run_step(struct script *script)
{
    unsigned code = take(script, 1);
    unsigned index = code >> 3 & 3;
    switch ((enum step)(code & 7)) {
    case STEP_HANDSHAKE:
        arrive(make_segment(script, index, RTE_TCP_SYN_FLAG));
        rig_settle();
        arrive(make_segment(script, index, RTE_TCP_ACK_FLAG));
        break;
    case STEP_ACK:
        arrive(make_segment(script, index, RTE_TCP_ACK_FLAG));
        break;
    case STEP_SEGMENT:
        arrive(make_segment(script, index, take(script, 1)));
        break;
    case STEP_ACT: {
        unsigned action = take(script, 1);
        server_act(index, action, take(script, 2));
        break;
    }
    case STEP_WAIT:
        rig.now += 1ULL << take(script, 1) % 28;
        break;
    case STEP_ERROR:
        arrive(make_error(script, index));
        break;
    case STEP_DAMAGED:
        server_expect_anything();
        arrive(make_damaged(script, index));
        break;
    case STEP_RARE:
        server_expect_anything();
        if (index == 0)
            nic.is_stuck = !nic.is_stuck;
        else
            arrive(make_raw(script));
        break;
    }
    /* Otherwise the next step's frame joins the same burst. */
    if (!(code & 0x80))
        rig_settle();
}

/* Long enough for every neighbour to be probed and forgotten, so that each input starts alike. */
static void forget_everything(void)
{
    for (int i = 0; i < 10; i++) {
        rig.now += 400 * SECOND;
        rig_settle();
    }
    REQUIRE(COUNTED(net_neighbours) == rig.ports[0].gateway_count && COUNTED(port_mbufs_held) == 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t length);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t length)
{
    if (!rig.network) {
        /* The first worker has the only queue and its offloads; the second relays flat frames. */
        rig_open((struct rig_options){
            .model.offloads = NIC_ALL_OFFLOADS, .workers = 2, .has_gateways = true});
        rig_run_in();
        nic.on_wire = on_wire;
    }
    struct script script = {data, length};
    unsigned strangers = take(&script, 1);
    const char *neighbours[] = {PEER, PEER6, GATEWAY, GATEWAY6};
    for (unsigned i = 0; i < PEERS; i++) {
        peers[i].next = peers[i].seen = peers[i].acked = peers[i].stamp = UINT32_MAX - 1000;
        peers[i].last.length = 0;
        if (strangers != 1U << i)
            rig_introduce(neighbours[i], peer_mac);
    }
    server_start();
    for (unsigned step = 0; step < MAX_STEPS && script.length > 0; step++)
        run_step(&script);
    nic.is_stuck = false;
    rig_settle();
    server_stop();
    forget_everything();
    return 0;
}
