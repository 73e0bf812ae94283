/* berth-floor: runs the floor (floor.h) on one port and the present CPU, until a signal. */
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>

#include "dataplane/base/address.h"
#include "dataplane/base/log.h"
#include "dataplane/base/span.h"
#include "dataplane/port/eal.h"
#include "tools/benchmark/floor.h"
#include "tools/replay/stop.h"
#include "tools/workload/arguments.h"

#define MTU 1500
#define CLOSE_PREFIX "close:"

static const char usage[] =
    "Usage: berth-floor DEVICE IPV4-ADDRESS [" CLOSE_PREFIX "]SIZE...\n"
    "Answers every request on TCP port 80 with a body of the first size, on 81 with the second,\n"
    "and so on. With " CLOSE_PREFIX " it then ends the connection.\n";

static int add_responses(struct floor *floor, char **words, struct error *error)
{
    for (; *words != NULL; words++) {
        bool closes = span_starts_with(span_of(*words), SPAN(CLOSE_PREFIX));
        uint64_t size;
        if (argument_size("SIZE", *words + (closes ? strlen(CLOSE_PREFIX) : 0), &size, error) < 0)
            return -EINVAL;
        if (floor_add_response(floor, size, closes) < 0)
            return error_set(error, -EINVAL, "give at most %d sizes, of at most 1GiB each",
                             FLOOR_MAX_RESPONSES);
    }
    return 0;
}

static int run(struct floor *floor, struct lane *lane, const char *device, struct error *error)
{
    struct eal_params eal = {.control_cpu = (unsigned)sched_getcpu(),
                             .memory = port_memory_needed(device, MTU, 1),
                             .devices = &device,
                             .device_count = 1};
    if (eal_start(&eal, error) < 0)
        return -EIO;
    unsigned lcore = rte_lcore_id();
    struct port *port = port_open(
        &(struct port_params){.device = device, .mtu = MTU, .lcores = &lcore, .worker_count = 1},
        error);
    if (port != NULL) {
        static struct port_counters counters;
        lane_init(lane, port, 0, &counters);
        stop_on_signals();
        log_info("ready");
        while (!stop_is_requested())
            floor_poll(floor);
        lane_release(lane);
        port_close(port);
    }
    eal_stop();
    return port != NULL ? 0 : -ENODEV;
}

int main(int argc, char **argv)
{
    struct address address;
    if (argc < 4 || address_parse(argv[2], &address) < 0 || !address_is_ipv4(&address)) {
        fputs(usage, stderr);
        return 2;
    }
    static struct lane lane;
    struct error error = {"there is no memory for the floor"};
    struct floor *floor = floor_create(&lane, address.words[3]);
    int result = floor != NULL ? add_responses(floor, argv + 3, &error) : -ENOMEM;
    if (result == 0)
        result = run(floor, &lane, argv[1], &error);
    floor_destroy(floor);
    if (result < 0)
        log_error("%s", error.message);
    return result == -EINVAL ? 2 : result < 0;
}
