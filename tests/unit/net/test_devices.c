#include <criterion/criterion.h>
#include <criterion/redirect.h>
#include <rte_eth_ring.h>
#include <rte_malloc.h>
#include <unistd.h>

#include "dataplane/port/device.h"
#include "dataplane/port/eal.h"
#include "tests/unit/net/rig.h"

struct host {
    struct network *network;
    struct net *net;
    struct wheel wheel;
    struct error error;
};

static bool open_host(struct host *host, char *device, const char *address, uint16_t mtu)
{
    struct interface_address on_link = {ip(address), 24};
    struct port_settings port = {.device = device,
                                 .addresses = &on_link,
                                 .address_count = 1,
                                 .mtu = mtu,
                                 .verify_checksums = true,
                                 .offloads = true};
    struct network_params params = {&port, 1, (unsigned[]){0}, 1, NULL, NULL};
    host->network = network_create(&params, &host->error);
    if (!host->network)
        return false;
    wheel_init(&host->wheel, SECOND);
    host->net = network_attach(host->network, 0, &host->wheel);
    return true;
}

/* The segment can arrive only after ARP has gone both ways. */
static void expect_segment_to_cross(struct host *from, struct host *to)
{
    static char payload[1400] = "across";
    struct hold hold = {1, true, NULL};
    struct piece piece = {.data = payload, .length = sizeof(payload), .hold = &hold};
    struct flow flow = rig_flow(PEER);
    struct segment_out out = {&flow,  NULL, (uint8_t[TCP_SIZE]){0}, TCP_SIZE, 1460, piece.length,
                              &piece, 1};
    struct segment_sink sink = net_sink(from->net);
    cr_assert(sink.send(sink.context, &out) == 0 && hold.count == 1);
    struct segment_in segments[NET_BURST];
    for (unsigned count = 0; count == 0;) {
        net_flush(to->net);
        net_receive(from->net, segments, &count);
        net_flush(from->net);
        net_receive(to->net, segments, &count);
    }
    cr_assert_eq(segments[0].length, TCP_SIZE + sizeof(payload));
    cr_assert_str_eq((const char *)segments[0].data + TCP_SIZE, "across");
    net_flush(to->net);
}

Test(devices, two_networks_talk_over_ring_ports_made_beforehand)
{
    rig_start_eal();
    struct rte_ring *there = rte_ring_create("there", 64, 0, RING_F_SP_ENQ | RING_F_SC_DEQ);
    struct rte_ring *back = rte_ring_create("back", 64, 0, RING_F_SP_ENQ | RING_F_SC_DEQ);
    cr_assert_geq(rte_eth_from_rings("one", &back, 1, &there, 1, 0), 0);
    cr_assert_geq(rte_eth_from_rings("two", &there, 1, &back, 1, 0), 0);
    static struct host one;
    static struct host two;
    cr_assert(open_host(&one, "net_ring_one", US, 1500), "%s", one.error.message);
    cr_assert(open_host(&two, "net_ring_two", PEER, 1500), "%s", two.error.message);
    expect_segment_to_cross(&one, &two);
    network_destroy(one.network);
    network_destroy(two.network);
}

static void expect_refusal(char *device, uint16_t mtu, const char *words)
{
    static struct host host;
    cr_assert_not(open_host(&host, device, US, mtu));
    cr_expect(strstr(host.error.message, device) && strstr(host.error.message, words), "%s",
              host.error.message);
}

Test(devices, a_wrong_device_gives_a_message_and_prints_nothing, .init = cr_redirect_stderr)
{
    rig_start_eal();
    expect_refusal("eth0", 1500, "virtual device such as");
    expect_refusal("net_af_xdp0", 1500, "iface=NAME");
    expect_refusal("net_af_packet0,iface=berth-none", 1500, "no interface named berth-none");
    expect_refusal("net_af_packet0,iface=far-too-long-a-name", 1500, "no interface named");
    expect_refusal("net_null0,colour=red", 1500, "could not be opened");
    expect_refusal("net_null0,queues=0", 1500, "number of queues");
    expect_refusal("net_null0", 100, "choose from 576");
    while (rte_malloc(NULL, 8 * MIB, 0))
        continue;
    expect_refusal("net_null0", 1500, "");
    fclose(stderr);
    cr_assert_stderr_eq_str("");
}

Test(devices, a_network_fits_the_memory_that_it_asks_for)
{
    rig_start_eal();
    for (unsigned i = 0; i < 4; i++) {
        struct rte_malloc_socket_stats before;
        struct rte_malloc_socket_stats during;
        rte_malloc_get_socket_stats(0, &before);
        unsigned workers = i % 2 ? 4 : 1;
        rig_open(
            (struct rig_options){.model.queues = 2, .workers = workers, .mtu = i < 2 ? 0 : 9000});
        rte_malloc_get_socket_stats(0, &during);
        size_t used = during.heap_allocsz_bytes - before.heap_allocsz_bytes;
        size_t asked = network_memory_needed(rig.ports, 1, workers);
        cr_assert_leq(used, asked);
        rig_close();
    }
}

Test(devices, a_device_that_needs_a_reset_ends_the_process, .init = cr_redirect_stderr,
     .exit_code = EXIT_FAILURE)
{
    rig_open((struct rig_options){0});
    nic.on_reset(0, RTE_ETH_EVENT_INTR_RESET, nic.on_reset_argument, NULL);
}

Test(devices, queue_counts_suit_each_driver)
{
    const struct {
        const char *text;
        unsigned queues;
        const char *arguments;
    } cases[] = {
        {"03:00.0,queues=2,rx_vec_en=1", 2, ",rx_vec_en=1"},
        {"net_tap0,iface=t", 4, ",iface=t"},
        {"net_memif0,role=server", 1, ",role=server"},
        {"net_memif0,role=server,queues=3", 3, ",role=server"},
        {"net_af_packet0,iface=berth-none,qpairs=6", 6, ",iface=berth-none,qpairs=6"},
        {"net_af_xdp0,iface=berth-none", 1, ",iface=berth-none"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct device device;
        struct error error;
        cr_assert_eq(device_parse(&device, cases[i].text, 4, &error), 0);
        cr_assert_eq(device.queue_count, cases[i].queues, "%s", cases[i].text);
        cr_assert_str_eq(device.arguments, cases[i].arguments);
    }
}

static void expect_no_start(struct eal_params params, const char *words)
{
    struct error error;
    params.control_cpu = sched_getcpu();
    cr_assert_lt(eal_start(&params, &error), 0);
    cr_expect(strstr(error.message, words), "%s", error.message);
}

Test(devices, the_eal_explains_why_it_cannot_start, .init = cr_redirect_stderr)
{
    expect_no_start((struct eal_params){.worker_cpus = (unsigned[]){100000}, .worker_count = 1},
                    "CPU 100000, chosen for a worker, does not exist");
    expect_no_start(
        (struct eal_params){.devices = (const char *[]){"ffff:ff:1f.7"}, .device_count = 1},
        "no PCI device ffff:ff:1f.7");
    expect_no_start((struct eal_params){.memory = 1ULL << 46, .hugepages = EAL_HUGEPAGES_REQUIRE},
                    "vm.nr_hugepages");
    expect_no_start((struct eal_params){.memory = 1ULL << 46}, "this machine has");
    expect_no_start((struct eal_params){.hugepages = EAL_HUGEPAGES_OFF,
                                        .arguments = (char *[]){"--colour"},
                                        .argument_count = 1},
                    "--colour");
    fclose(stderr);
    cr_assert_stderr_eq_str("");
}
