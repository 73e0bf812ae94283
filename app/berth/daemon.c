#include "app/berth/daemon.h"

#include <stdlib.h>
#include <sys/resource.h>

#include "app/berth/summary.h"
#include "controlplane/admin/admin.h"
#include "controlplane/admin/unix_listener.h"
#include "dataplane/base/log.h"

/* For listeners, epoll sets, hugepages, name servers and the admin socket's clients. */
#define SPARE_DESCRIPTORS 256

struct daemon {
    struct config *config;
    char *const *eal_arguments;
    unsigned eal_argument_count;

    struct unix_listener admin_socket;
    struct allocator *allocator; /* until the control core takes it */
    bool has_eal;
    struct dataplane *dataplane;
    struct control *control;
    struct admin *admin;
};

/* A client on a kernel socket takes a descriptor, and so does each fetch from an origin. */
static void raise_descriptor_limit(const struct dataplane_settings *settings)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) < 0)
        return;
    rlim_t clients = settings->socket_count > 0 ? settings->max_connections : 0;
    rlim_t wanted = clients + settings->max_connections + SPARE_DESCRIPTORS;
    if (wanted > limit.rlim_max && setrlimit(RLIMIT_NOFILE, &(struct rlimit){wanted, wanted}) == 0)
        return;
    limit.rlim_cur = limit.rlim_max;
    setrlimit(RLIMIT_NOFILE, &limit);
    if (limit.rlim_max < clients + SPARE_DESCRIPTORS)
        log_warning("the limit of %llu open files leaves too few for limits.connections (%u); "
                    "raise it with ulimit -Hn or LimitNOFILE",
                    (unsigned long long)limit.rlim_max, settings->max_connections);
}

static int start_allocator(struct daemon *daemon, struct error *error)
{
    struct config *config = daemon->config;
    daemon->allocator = allocator_create(&config->allocator, error);
    if (!daemon->allocator)
        return -ENOMEM;
    for (unsigned tenant = 0; tenant < config->tenant_count; tenant++)
        config->dataplane.tenants[tenant].slots = allocator_slots(daemon->allocator, tenant);
    return 0;
}

static int start_eal(struct daemon *daemon, struct error *error)
{
    const struct dataplane_settings *settings = &daemon->config->dataplane;
    const char *devices[CONFIG_MAX_PORTS] = {0};
    for (unsigned i = 0; i < settings->port_count; i++)
        devices[i] = settings->ports[i].device;
    struct eal_params params = {
        .control_cpu = daemon->config->control_cpu,
        .worker_cpus = settings->worker_cpus,
        .worker_count = settings->worker_count,
        .memory = dataplane_memory_needed(settings),
        .hugepages = daemon->config->hugepages,
        .devices = devices,
        .device_count = settings->port_count,
        .arguments = daemon->eal_arguments,
        .argument_count = daemon->eal_argument_count,
    };
    int result = eal_start(&params, error);
    daemon->has_eal = result == 0;
    return result;
}

static int start(struct daemon *daemon, struct error *error)
{
    /* The admin socket comes first: a second copy of a daemon must stop before touching a port. */
    int result = unix_listener_open(&daemon->admin_socket, daemon->config->admin_socket, error);
    if (result == 0)
        result = start_allocator(daemon, error);
    if (result == 0)
        result = start_eal(daemon, error);
    if (result < 0)
        return result;

    daemon->dataplane = dataplane_create(&daemon->config->dataplane, error);
    if (!daemon->dataplane)
        return -EIO;
    struct control_params params = {daemon->config, daemon->dataplane, daemon->allocator,
                                    eal_has_hugepages()};
    daemon->allocator = NULL;
    daemon->control = control_create(&params, error);
    if (!daemon->control)
        return -ENOMEM;
    daemon->admin = admin_create(daemon->control, daemon->admin_socket.descriptor, error);
    if (!daemon->admin)
        return -ENOMEM;
    return dataplane_start(daemon->dataplane, error);
}

static void stop(struct daemon *daemon)
{
    admin_destroy(daemon->admin);
    if (daemon->dataplane)
        dataplane_stop(daemon->dataplane);
    control_destroy(daemon->control);
    dataplane_destroy(daemon->dataplane);
    if (daemon->has_eal)
        eal_stop();
    allocator_destroy(daemon->allocator);
    unix_listener_close(&daemon->admin_socket);
}

int daemon_run(struct config *config, char *const *eal_arguments, unsigned eal_argument_count,
               struct error *error)
{
    struct daemon daemon = {
        .config = config, .eal_arguments = eal_arguments, .eal_argument_count = eal_argument_count};
    control_block_signals();
    raise_descriptor_limit(&config->dataplane);
    int result = start(&daemon, error);
    if (result == 0) {
        summary_log_ready(config, eal_has_hugepages());
        result = control_run(daemon.control, error);
    }
    stop(&daemon);
    return result;
}
