#include "app/berth/host/process_limits.h"

#include <inttypes.h>
#include <linux/capability.h>
#include <sys/resource.h>

#include "app/berth/host/topics.h"
#include "dataplane/base/log.h"

/* For listeners, epoll sets, hugepages, name servers and the admin socket's clients. */
#define SPARE_DESCRIPTORS 256

/* A client on a kernel socket takes a descriptor. */
static uint64_t fewest_descriptors(const struct dataplane_settings *settings)
{
    return (settings->socket_count > 0 ? settings->max_connections : 0) + SPARE_DESCRIPTORS;
}

/* So does each fetch from an origin. */
static uint64_t most_descriptors(const struct dataplane_settings *settings)
{
    return fewest_descriptors(settings) + settings->max_connections;
}

void process_limits_raise(const struct dataplane_settings *settings)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) < 0)
        return;
    rlim_t wanted = most_descriptors(settings);
    if (wanted > limit.rlim_max && setrlimit(RLIMIT_NOFILE, &(struct rlimit){wanted, wanted}) == 0)
        return;
    limit.rlim_cur = limit.rlim_max;
    setrlimit(RLIMIT_NOFILE, &limit);
    if (limit.rlim_max < fewest_descriptors(settings))
        log_warning("the limit of %llu open files leaves too few for limits.connections (%u); "
                    "raise it with ulimit -Hn or LimitNOFILE",
                    (unsigned long long)limit.rlim_max, settings->max_connections);
}

static void inspect_descriptors(struct host *host, const struct dataplane_settings *settings)
{
    uint64_t wanted = most_descriptors(settings);
    uint64_t limit = host_limit(host, "Max open files");
    if (limit >= wanted || host_is_capable(host, CAP_SYS_RESOURCE)) {
        host_fine(host, "open files: %" PRIu64 " can be had", wanted);
        return;
    }
    host_fault(host,
               "open files: the limit is %" PRIu64 ", and limits.connections can take %" PRIu64,
               limit, wanted);
    host_remedy(host, "raise it with `ulimit -Hn` or LimitNOFILE, or lower limits.connections");
}

static void inspect_low_ports(struct host *host, const struct dataplane_settings *settings)
{
    unsigned lowest = UINT16_MAX;
    for (unsigned i = 0; i < settings->socket_count; i++)
        lowest = MIN_OF(lowest, settings->sockets[i].port);
    if (lowest >= host_number(host, 1024, "/proc/sys/net/ipv4/ip_unprivileged_port_start") ||
        host_is_capable(host, CAP_NET_BIND_SERVICE))
        return;
    host_fault(host, "capabilities: for TCP port %u this process lacks CAP_NET_BIND_SERVICE",
               lowest);
    host_remedy(host, "run it as berth.service, which has that, or choose a higher port");
}

void inspect_limits(struct host *host, const struct config *config)
{
    inspect_descriptors(host, &config->dataplane);
    inspect_low_ports(host, &config->dataplane);
}
