#include "app/berth/daemon.h"

#include <stdlib.h>

#include "app/berth/host/process_limits.h"
#include "app/berth/summary.h"
#include "app/berth/supervisor.h"
#include "controlplane/admin/admin.h"
#include "controlplane/admin/unix_listener.h"
#include "controlplane/core/timeout.h"
#include "dataplane/base/log.h"
#include "dataplane/port/runtime.h"

#define DRIVER_TIMER_INTERVAL (250 * MILLISECOND)

struct daemon {
    struct config *config;
    char *const *eal_arguments;
    unsigned eal_argument_count;

    struct supervisor supervisor;
    struct unix_listener admin_socket;
    struct allocator *allocator; /* until the control core takes it */
    bool has_eal;
    struct dataplane *dataplane;
    struct control *control;
    struct admin *admin;
    struct event *driver_timer;
};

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
        .tools = daemon->config->dpdk,
        .devices = devices,
        .device_count = settings->port_count,
        .arguments = daemon->eal_arguments,
        .argument_count = daemon->eal_argument_count,
    };
    int result = eal_start(&params, error);
    daemon->has_eal = result == 0;
    return result;
}

static void on_driver_timer(evutil_socket_t descriptor UNUSED, short what UNUSED,
                            void *context UNUSED)
{
    eal_run_timers();
}

static int start_driver_timer(struct daemon *daemon, struct error *error)
{
    if (daemon->config->dataplane.port_count == 0)
        return 0;
    daemon->driver_timer =
        event_new(daemon->control->events, -1, EV_PERSIST, on_driver_timer, NULL);
    if (!daemon->driver_timer || timeout_start(daemon->driver_timer, DRIVER_TIMER_INTERVAL) < 0)
        return error_set(error, -ENOMEM, "out of memory");
    return 0;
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
    if (!daemon->admin || start_driver_timer(daemon, error) < 0)
        return -ENOMEM;
    return dataplane_start(daemon->dataplane, error);
}

/* Said only once the start is sure, so that a failed one has a single message. */
static void warn_of_missing_telemetry(const struct eal_tools *tools)
{
    struct error cause;
    if (tools->telemetry && runtime_prepare(tools->file_prefix, &cause) < 0)
        log_warning("there is no telemetry socket: %s", cause.message);
}

static int serve(struct daemon *daemon, struct error *error)
{
    warn_of_missing_telemetry(&daemon->config->dpdk);
    summary_log_ready(daemon->config, eal_has_hugepages());
    int result = supervisor_report_ready(&daemon->supervisor, daemon->control, error);
    return result < 0 ? result : control_run(daemon->control, error);
}

static void stop(struct daemon *daemon)
{
    supervisor_report_stopping(&daemon->supervisor);
    timeout_free(daemon->driver_timer);
    admin_destroy(daemon->admin);
    if (daemon->dataplane)
        dataplane_stop(daemon->dataplane);
    control_destroy(daemon->control);
    dataplane_destroy(daemon->dataplane);
    if (daemon->has_eal)
        eal_stop();
    allocator_destroy(daemon->allocator);
    unix_listener_close(&daemon->admin_socket);
    supervisor_close(&daemon->supervisor);
}

int daemon_run(struct config *config, char *const *eal_arguments, unsigned eal_argument_count,
               struct error *error)
{
    struct daemon daemon = {
        .config = config, .eal_arguments = eal_arguments, .eal_argument_count = eal_argument_count};
    control_block_signals();
    process_limits_raise(&config->dataplane);
    int result = supervisor_open(&daemon.supervisor, config->cache_size, error);
    if (result == 0)
        result = start(&daemon, error);
    if (result == 0)
        result = serve(&daemon, error);
    stop(&daemon);
    return result;
}
