#include "tools/replay/transport.h"

#include <inttypes.h>
#include <rte_ethdev.h>
#include <sched.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "dataplane/port/eal.h"
#include "dataplane/stream/bypass/bypass.h"
#include "dataplane/stream/kernel/kernel.h"
#include "tools/replay/client.h"
#include "tools/replay/stop.h"

#define SPARE_FILES 16
#define DRAIN_PATIENCE (500 * MILLISECOND)
#define LAST_FRAMES_TIME (10 * MILLISECOND) /* for the peer to take them from a shared ring */
#define CLOSING_CONNECTIONS (256 * KIB)     /* room for those that we have given up */
#define NAP (200ULL)                        /* a port that expects nothing still answers ARP */

struct transport {
    struct wheel *wheel;
    struct kernel *kernel;
    struct network *network;
    struct net *net;
    struct bypass *bypass;
    struct tcp_settings tcp;
    unsigned lcore;
};

static int adopt_only_port(struct port_settings *port, struct error *error)
{
    static char name[RTE_ETH_NAME_MAX_LEN];
    unsigned count = rte_eth_dev_count_avail();
    if (port->device != NULL || (port->address_count == 0 && count == 0))
        return 0;
    if (count != 1)
        return error_set(error, -EINVAL, "the EAL arguments give %u ports; name one with --device",
                         count);
    if (port->address_count == 0)
        return error_set(error, -EINVAL, "a DPDK port needs --address, such as 198.18.0.1/24");
    rte_eth_dev_get_name_by_port(rte_eth_find_next(0), name);
    port->device = name;
    return 0;
}

int transport_start_eal(struct port_settings *port, char *const *arguments, unsigned count,
                        struct error *error)
{
    struct port_settings sized = *port;
    sized.device = port->device != NULL ? port->device : "";
    struct eal_params params = {.control_cpu = (unsigned)sched_getcpu(),
                                .memory = network_memory_needed(&sized, 1, 1),
                                .hugepages = EAL_HUGEPAGES_AUTO,
                                .devices = (const char *const *)&port->device,
                                .device_count = port->device != NULL,
                                .arguments = arguments,
                                .argument_count = count};
    int result = eal_start(&params, error);
    if (result == 0 && (result = adopt_only_port(port, error)) < 0)
        eal_stop();
    return result;
}

uint64_t transport_raise_file_limit(void)
{
    struct rlimit limit = {0};
    getrlimit(RLIMIT_NOFILE, &limit);
    limit.rlim_cur = limit.rlim_max;
    setrlimit(RLIMIT_NOFILE, &limit);
    return limit.rlim_max;
}

static int open_kernel(struct transport *transport, const struct replay_settings *settings,
                       struct error *error)
{
    uint64_t wanted = client_most_connections(settings), limit = transport_raise_file_limit();
    if (wanted + SPARE_FILES > limit)
        return error_set(error, -EMFILE,
                         "%" PRIu64 " connections exceed the limit of %" PRIu64
                         " open files; raise ulimit -n, or use a DPDK port",
                         wanted, limit);
    struct kernel_params params = {.wheel = transport->wheel,
                                   .max_connections = (unsigned)wanted,
                                   .send_timeout = settings->timeout};
    transport->kernel = kernel_create(&params, error);
    return transport->kernel != NULL ? 0 : -EIO;
}

static int open_port(struct transport *transport, const struct replay_settings *settings,
                     struct error *error)
{
    transport->lcore = rte_lcore_id();
    struct network_params network = {
        .ports = &settings->port, .port_count = 1, .lcores = &transport->lcore, .worker_count = 1};
    transport->network = network_create(&network, error);
    if (transport->network == NULL)
        return -ENODEV;
    transport->net = network_attach(transport->network, 0, transport->wheel);

    transport->tcp = TCP_SETTINGS_DEFAULT;
    struct bypass_params bypass = {
        .net = transport->net,
        .wheel = transport->wheel,
        .tcp = &transport->tcp,
        .ports = &settings->port,
        .port_count = 1,
        .max_connections = (unsigned)(client_most_connections(settings) + CLOSING_CONNECTIONS)};
    transport->bypass = bypass_create(&bypass, error);
    return transport->bypass != NULL ? 0 : -ENOMEM;
}

struct transport *transport_open(const struct replay_settings *settings, struct wheel *wheel,
                                 struct error *error)
{
    struct transport *transport = calloc(1, sizeof(*transport));
    if (transport == NULL) {
        error_format(error, "there is no memory for the transport");
        return NULL;
    }
    transport->wheel = wheel;
    int result = settings->port.device != NULL ? open_port(transport, settings, error)
                                               : open_kernel(transport, settings, error);
    if (result < 0) {
        transport_close(transport);
        return NULL;
    }
    return transport;
}

static void turn(struct transport *transport)
{
    wheel_advance(transport->wheel, clock_now());
    bypass_poll(transport->bypass);
    bypass_flush(transport->bypass);
}

/* Resets leave only as fast as the port takes them, and a lost one strands the server's end. */
static void drain(struct transport *transport)
{
    const uint64_t *open = &bypass_counters(transport->bypass)->tcp_connections;
    for (uint64_t left = UINT64_MAX, deadline = NEVER; transport->wheel->now < deadline;) {
        turn(transport);
        if (*open < left)
            deadline = transport->wheel->now + (*open > 0 ? DRAIN_PATIENCE : LAST_FRAMES_TIME);
        left = *open;
    }
}

void transport_close(struct transport *transport)
{
    if (transport == NULL)
        return;
    kernel_destroy(transport->kernel);
    if (transport->bypass != NULL) {
        drain(transport);
        bypass_destroy(transport->bypass);
    }
    if (transport->network != NULL)
        network_destroy(transport->network);
    free(transport);
}

static void note_ready(struct stream *stream)
{
    *(bool *)stream->user = true;
}

static int reach_server(struct transport *transport, const struct endpoint *server,
                        uint64_t deadline)
{
    struct stream *stream = transport_connect(transport, server);
    if (stream == NULL)
        return -ENETUNREACH;
    bool answered = false;
    stream->ready = note_ready;
    stream->user = &answered;
    while (!answered && transport->wheel->now < deadline && !stop_is_requested())
        turn(transport);
    int result = answered ? stream_error(stream) : stop_is_requested() ? 0 : -ETIMEDOUT;
    stream_abort(stream);
    return result;
}

int transport_reach_servers(struct transport *transport, const struct replay_settings *settings,
                            struct error *error)
{
    if (transport->bypass == NULL)
        return 0;
    for (uint64_t deadline = clock_now() + settings->timeout;
         !network_links_are_up(transport->network) && !stop_is_requested(); usleep(NAP)) {
        turn(transport);
        if (transport->wheel->now > deadline)
            return error_set(error, -ENETDOWN, "the link of %s stays down; is its peer running?",
                             settings->port.device);
    }
    for (const struct endpoint *server = settings->servers;
         server < settings->servers + settings->server_count; server++) {
        if (server > settings->servers && address_equals(&server->address, &server[-1].address))
            continue;
        char address[ADDRESS_TEXT_SIZE];
        int result = reach_server(transport, server, clock_now() + settings->timeout);
        if (result < 0)
            return error_set(error, result, "cannot connect to %s port %u: %s%s",
                             address_format(&server->address, address), server->port,
                             strerror(-result),
                             result == -ENETUNREACH ? "; check --address and --gateway" : "");
    }
    return 0;
}

struct stream *transport_connect(void *context, const struct endpoint *server)
{
    struct transport *transport = context;
    if (transport->kernel != NULL)
        return kernel_connect(transport->kernel, &server->address, server->port);
    return bypass_connect(transport->bypass, &server->address, server->port);
}

unsigned transport_poll(struct transport *transport, uint64_t patience, bool expected)
{
    if (transport->kernel != NULL)
        return kernel_poll(transport->kernel, patience);
    unsigned work = bypass_poll(transport->bypass);
    /* A sleep overruns, so the last stretch before a deadline is spun. */
    if (work == 0 && !expected && patience > 2 * NAP) {
        usleep(NAP);
        transport->wheel->now = clock_now();
    }
    return work;
}

void transport_flush(struct transport *transport)
{
    if (transport->kernel != NULL)
        kernel_flush(transport->kernel);
    else
        bypass_flush(transport->bypass);
}
