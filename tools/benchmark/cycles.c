/*
 * berth-cycles: what a request costs the real data plane when the wire costs next to nothing. The
 * generator runs on the main lcore, between the allocator's steps, and is joined to one worker by a
 * pair of ring ports. The worker's time is counted from each burst that it receives to its next
 * poll, so time spent waiting for the generator is left out.
 */
#include <rte_cycles.h>
#include <rte_eth_ring.h>
#include <rte_ethdev.h>
#include <stdlib.h>
#include <unistd.h>

#include "controlplane/config/config.h"
#include "controlplane/core/steering.h"
#include "dataplane/base/log.h"
#include "dataplane/dataplane.h"
#include "tools/replay/options.h"
#include "tools/replay/session.h"
#include "tools/workload/arguments.h"

#define RING_FRAMES 1024
#define STEERING_PERIOD (2 * MILLISECOND)

static const char usage[] =
    "Usage: berth-cycles CONFIG RUNS OPTIONS\n"
    "CONFIG is Berth's, with one worker and the port net_ring_server. OPTIONS are berth-replay's,\n"
    "with --device net_ring_client and --duration. Prints each run's statistics, as JSON.\n";

/* The worker writes it; the main lcore reads `busy`. */
struct meter {
    _Alignas(CACHE_LINE) uint64_t busy;
    uint64_t burst_start; /* 0 if the last poll found nothing */
};

struct rig {
    struct config *config;
    struct replay_settings replay;
    struct allocator *allocator;
    struct dataplane *dataplane;
    struct event_base *events;
    struct steering *steering;
    struct session *session;
    struct meter meter;
};

static uint16_t on_poll(uint16_t port UNUSED, uint16_t queue UNUSED,
                        struct rte_mbuf **frames UNUSED, uint16_t count, uint16_t most UNUSED,
                        void *context)
{
    struct meter *meter = context;
    if (count == 0 && meter->burst_start == 0)
        return 0;
    uint64_t now = rte_rdtsc();
    if (meter->burst_start != 0)
        counter_add(&meter->busy, now - meter->burst_start);
    meter->burst_start = count > 0 ? now : 0;
    return count;
}

/* Returns the server's port. */
static int join_ports(struct error *error)
{
    const unsigned flags = RING_F_SP_ENQ | RING_F_SC_DEQ;
    struct rte_ring *requests = rte_ring_create("requests", RING_FRAMES, SOCKET_ID_ANY, flags);
    struct rte_ring *responses = rte_ring_create("responses", RING_FRAMES, SOCKET_ID_ANY, flags);
    int server = -1;
    if (requests != NULL && responses != NULL &&
        rte_eth_from_rings("client", &responses, 1, &requests, 1, rte_socket_id()) >= 0)
        server = rte_eth_from_rings("server", &requests, 1, &responses, 1, rte_socket_id());
    return server >= 0 ? server : error_set(error, -ENODEV, "cannot make the ring ports");
}

static int start_dataplane(struct rig *rig, struct error *error)
{
    struct dataplane_settings *settings = &rig->config->dataplane;
    for (unsigned i = 0; i < settings->tenant_count; i++)
        settings->tenants[i].slots = allocator_slots(rig->allocator, i);
    uint64_t memory =
        dataplane_memory_needed(settings) + network_memory_needed(&rig->replay.port, 1, 1);
    struct eal_params eal = {.control_cpu = rig->config->control_cpu,
                             .worker_cpus = settings->worker_cpus,
                             .worker_count = 1,
                             .memory = memory,
                             .hugepages = rig->config->hugepages};
    int port = eal_start(&eal, error) == 0 ? join_ports(error) : -EIO;
    if (port < 0 || (rig->dataplane = dataplane_create(settings, error)) == NULL)
        return -EIO;

    rig->events = event_base_new();
    if (rig->events != NULL)
        rig->steering = steering_create(&(struct steering_params){
            rig->events, rig->dataplane, rig->allocator, settings->tenant_count,
            .interval = rig->config->allocator.settings.interval});
    if (rig->steering == NULL || !rte_eth_add_rx_callback(port, 0, on_poll, &rig->meter))
        return error_set(error, -EINVAL, "cannot watch the worker; is its port net_ring_server?");
    return dataplane_start(rig->dataplane, error);
}

static int start(struct rig *rig, const char *path, struct error *error)
{
    if ((rig->config = config_load(path, error)) == NULL ||
        (rig->allocator = allocator_create(&rig->config->allocator, error)) == NULL)
        return -EINVAL;
    if (rig->config->dataplane.worker_count != 1)
        return error_set(error, -EINVAL, "%s must have one worker", path);
    struct source *source = NULL;
    if (start_dataplane(rig, error) < 0 || !(source = session_load_source(&rig->replay, error)) ||
        !(rig->session = session_create(&rig->replay, source, error)))
        return -EIO;
    return session_prepare(rig->session, error);
}

static json_t *run_once(struct rig *rig)
{
    const struct client_state *state = client_state(session_client(rig->session));
    uint64_t before = counter_read(&rig->meter.busy);
    session_begin(rig->session, CLIENT_LOAD, &rig->replay.pace);
    while (state->running) {
        session_run(rig->session, STEERING_PERIOD);
        event_base_loop(rig->events, EVLOOP_NONBLOCK);
    }
    double cycles = (double)(counter_read(&rig->meter.busy) - before);
    uint64_t completed = statistics_completed(&state->statistics);
    struct report report = session_report(rig->session);
    json_t *run = report_json(&report);
    json_object_set_new(run, "cycles", json_real(cycles / (double)MAX_OF(completed, 1)));
    json_object_set_new(run, "tsc_hz", json_integer((json_int_t)rte_get_tsc_hz()));
    return run;
}

int main(int argc, char **argv)
{
    static struct rig rig;
    struct error error = {""};
    uint64_t count = 0;
    if (argc < 4 || argument_count("RUNS", argv[2], 1, 1000, &count, &error) < 0 ||
        options_parse(argc - 2, argv + 2, &rig.replay, &error) != OPTIONS_RUN ||
        rig.replay.port.device == NULL || rig.replay.pace.duration == 0) {
        if (error.message[0] != '\0')
            log_error("%s", error.message);
        fputs(usage, stderr);
        return 2;
    }
    int result = start(&rig, argv[1], &error);
    if (result == 0) {
        json_t *runs = json_array();
        while (count-- > 0)
            json_array_append_new(runs, run_once(&rig));
        report_print_json(json_pack("{so}", "runs", runs));
    } else {
        log_error("%s", error.message);
    }
    /* Each end may hold the other's mbufs, so neither can be taken down first. No file is left. */
    _exit(fflush(stdout) != 0 || result < 0);
}
