#include "tests/unit/net/rig.h"

#include <sched.h>

#include "dataplane/port/eal.h"

struct rig rig;

void rig_start_eal(void)
{
    static bool is_started;
    if (is_started)
        return;
    struct error error;
    struct eal_params params = {
        .control_cpu = sched_getcpu(), .memory = 256 * MIB, .hugepages = EAL_HUGEPAGES_OFF};
    cpu_set_t allowed;
    sched_getaffinity(0, sizeof(allowed), &allowed);
    if (eal_start(&params, &error) < 0)
        nic_fail(error.message, __FILE__, __LINE__);
    sched_setaffinity(0, sizeof(allowed), &allowed);
    is_started = true;
}

static void keep_frame(const struct frame *frame)
{
    if (rig.sent_count < RIG_FRAMES)
        memcpy(&rig.sent[rig.sent_count], frame, offsetof(struct frame, bytes) + frame->length);
    rig.sent_count++;
}

static void note_wake(void *context UNUSED, unsigned worker)
{
    rig.woken |= 1ULL << worker;
}

static struct port_settings describe_port(const struct rig_options *options, uint16_t vlan)
{
    static struct interface_address addresses[5];
    static struct address gateways[3];
    static uint16_t http = 80;
    addresses[0] = (struct interface_address){ip(US), 24};
    addresses[1] = (struct interface_address){ip(US6), 64};
    addresses[2] = (struct interface_address){ip(US_TOO), 24};
    addresses[3] = (struct interface_address){ip(SERVICE), 32};
    addresses[4] = (struct interface_address){ip(SERVICE6), 128};
    gateways[0] = ip(GATEWAY);
    gateways[1] = ip(SPARE_GATEWAY);
    gateways[2] = ip(GATEWAY6);
    return (struct port_settings){.device = NIC_DEVICE,
                                  .addresses = addresses,
                                  .address_count = options->has_anycast ? 5 : 3,
                                  .anycast_count = options->has_anycast ? 2 : 0,
                                  .gateways = gateways,
                                  .gateway_count = options->has_gateways ? COUNT_OF(gateways) : 0,
                                  .http_ports = &http,
                                  .http_port_count = 1,
                                  .vlan = vlan,
                                  .mtu = options->mtu ? options->mtu : 1500,
                                  .verify_checksums = !options->trusts_checksums,
                                  .offloads = !options->forgoes_offloads};
}

void rig_open(struct rig_options options)
{
    rig_start_eal();
    nic = (struct nic){.model = options.model, .on_wire = keep_frame};
    rig.ports[0] = describe_port(&options, options.vlan);
    rig.ports[1] = describe_port(&options, options.second_vlan);
    rig.worker_count = MAX_OF(options.workers, 1);
    rig.now = SECOND;
    struct network_params params = {.ports = rig.ports,
                                    .port_count = options.second_vlan ? 2 : 1,
                                    .lcores = (unsigned[RIG_WORKERS]){0},
                                    .worker_count = rig.worker_count,
                                    .wake = note_wake};
    struct error error;
    rig.network = network_create(&params, &error);
    if (!rig.network)
        nic_fail(error.message, __FILE__, __LINE__);
    for (unsigned worker = 0; worker < rig.worker_count; worker++) {
        wheel_init(&rig.wheels[worker], rig.now);
        rig.nets[worker] = network_attach(rig.network, worker, &rig.wheels[worker]);
    }
    rig_clear();
    if (!options.keeps_first_frames) {
        rig_pass_time(4 * SECOND);
        rig_clear();
    }
}

void rig_close(void)
{
    rig_pass_time(4 * SECOND);
    REQUIRE(COUNTED(port_mbufs_held) == 0 && COUNTED(port_holds) == 0);
    network_destroy(rig.network);
}

static unsigned take_turn(unsigned worker)
{
    struct segment_in segments[NET_BURST];
    unsigned count;
    unsigned work = wheel_advance(&rig.wheels[worker], rig.now);
    work += net_receive(rig.nets[worker], segments, &count);
    REQUIRE(count <= NET_BURST);
    for (unsigned i = 0; i < count; i++, rig.arrival_count++) {
        if (rig.arrival_count >= RIG_FRAMES)
            continue;
        struct arrival *arrival = &rig.arrivals[rig.arrival_count];
        *arrival = (struct arrival){.worker = worker, .segment = segments[i]};
        arrival->segment.data = memcpy(arrival->data, segments[i].data,
                                       MIN_OF(segments[i].length, sizeof(arrival->data)));
    }
    if (rig.serve)
        work += rig.serve(worker, segments, count);
    net_flush(rig.nets[worker]);
    return work;
}

void rig_settle(void)
{
    /* A round with no work may still flush frames for another worker to relay. */
    for (unsigned idle_rounds = 0; idle_rounds < 2;) {
        unsigned work = 0;
        for (unsigned worker = 0; worker < rig.worker_count; worker++)
            work += take_turn(worker);
        idle_rounds = work > 0 ? 0 : idle_rounds + 1;
    }
}

void rig_pass_time(uint64_t duration)
{
    for (uint64_t end = rig.now + duration; rig.now < end;) {
        rig.now += MIN_OF(end - rig.now, 20 * MILLISECOND);
        rig_settle();
    }
}

void rig_clear(void)
{
    rig.sent_count = 0;
    rig.arrival_count = 0;
    rig.woken = 0;
}

void rig_deliver(struct frame frame)
{
    rig_clear();
    nic_deliver(&frame);
    rig_settle();
}

void rig_introduce(const char *address, const uint8_t *mac)
{
    struct frame frame = frame_solicitation(address, mac, strchr(address, ':') ? US6 : US);
    if (rig.ports[0].vlan)
        frame_tag(&frame, rig.ports[0].vlan);
    rig_deliver(frame);
    rig_clear();
}

uint64_t rig_counter(size_t offset)
{
    uint64_t total = 0;
    for (unsigned worker = 0; worker < rig.worker_count; worker++) {
        struct net_counters counters;
        net_read_counters(rig.network, worker, &counters);
        total += *(const uint64_t *)((const char *)&counters + offset);
    }
    return total;
}

struct flow rig_flow(const char *remote)
{
    return (struct flow){ip(remote), 40000, 80, strchr(remote, ':') ? 1 : 0};
}

void rig_send(unsigned worker, const char *remote, struct route *route)
{
    struct flow flow = rig_flow(remote);
    uint8_t header[TCP_SIZE] = {0, 80, 40000 >> 8, 40000 & 0xff, 1, 2, 3, 4, [12] = 0x50, 0x10};
    struct segment_out segment = {
        .flow = &flow, .route = route, .header = header, .header_length = TCP_SIZE, .mss = 1000};
    struct segment_sink sink = net_sink(rig.nets[worker]);
    rig_clear();
    REQUIRE(sink.send(sink.context, &segment) == 0);
    rig_settle();
}

void rig_run_in(void)
{
    rig_introduce(PEER, peer_mac);
    for (unsigned i = 0; i < NIC_RING * rig.worker_count; i++)
        rig_send(i % rig.worker_count, PEER, NULL);
    rig_clear();
}

unsigned rig_count_sent(bool (*matches)(const struct frame *, const char *), const char *address)
{
    unsigned count = 0;
    for (unsigned i = 0; i < MIN_OF(rig.sent_count, RIG_FRAMES); i++)
        count += matches(&rig.sent[i], address);
    return count;
}
