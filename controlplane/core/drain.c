#include "controlplane/core/drain.h"

#include <stdlib.h>

#include "dataplane/base/log.h"

#define STALL (1 * SECOND)

struct drain {
    struct control *control;
    struct errand errand;
    bool is_on;
    bool is_sent_on; /* what the workers were last told */
    bool is_sending;
};

static void tell_workers(struct drain *drain)
{
    if (drain->is_sending || drain->is_sent_on == drain->is_on)
        return;
    drain->is_sending = true;
    drain->is_sent_on = drain->is_on;
    drain->errand.step = drain->is_on ? dataplane_begin_drain : dataplane_end_drain;
    errands_start(drain->control->errands, &drain->errand);
}

static void on_told(struct errand *errand)
{
    struct drain *drain = CONTAINER_OF(errand, struct drain, errand);
    drain->is_sending = false;
    tell_workers(drain);
}

struct drain *drain_create(struct control *control)
{
    struct drain *drain = malloc(sizeof(*drain));
    if (drain)
        *drain = (struct drain){.control = control, .errand.done = on_told};
    return drain;
}

void drain_destroy(struct drain *drain)
{
    free(drain);
}

void drain_set(struct drain *drain, bool is_draining)
{
    if (drain->is_on != is_draining)
        log_info("%s", is_draining ? "draining" : "no longer draining");
    drain->is_on = is_draining;
    tell_workers(drain);
}

bool drain_is_on(const struct drain *drain)
{
    return drain->is_on;
}

uint64_t drain_connections_left(const struct drain *drain)
{
    const struct dataplane *dataplane = drain->control->params.dataplane;
    return dataplane_counter(dataplane, "tcp_connections") +
           dataplane_counter(dataplane, "kernel_connections");
}

int drain_check_workers(const struct drain *drain, struct error *error)
{
    const struct control_params *params = &drain->control->params;
    for (unsigned worker = 0; worker < params->config->dataplane.worker_count; worker++) {
        uint64_t silence = dataplane_worker_silence(params->dataplane, worker);
        if (silence > STALL)
            return error_set(error, -EIO, "worker %u has stalled for %.1f s", worker,
                             (double)silence / SECOND);
    }
    return 0;
}

int drain_check_health(const struct drain *drain, struct error *error)
{
    const struct control_params *params = &drain->control->params;
    if (drain->control->is_stopping)
        return error_set(error, -ESHUTDOWN, "stopping");
    if (drain->is_on)
        return error_set(error, -ESHUTDOWN, "draining");
    if (params->config->dataplane.port_count > 0 &&
        dataplane_counter(params->dataplane, "port_links_up") == 0)
        return error_set(error, -ENETDOWN, "no port's link is up");
    return drain_check_workers(drain, error);
}
