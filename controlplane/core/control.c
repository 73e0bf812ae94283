#include "controlplane/core/control.h"

#include <signal.h>
#include <stdlib.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "controlplane/accesslog/writer.h"
#include "controlplane/core/drain.h"
#include "controlplane/core/lifetime_job.h"
#include "controlplane/core/reloader.h"
#include "controlplane/core/retainer.h"
#include "controlplane/core/snapshotter.h"
#include "dataplane/base/log.h"

static sigset_t handled_signals(void)
{
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGHUP);
    sigaddset(&signals, SIGUSR1);
    return signals;
}

void control_block_signals(void)
{
    sigset_t signals = handled_signals();
    pthread_sigmask(SIG_BLOCK, &signals, NULL);
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN); /* a file that may not grow is like a full disk */
}

static void on_signal(evutil_socket_t descriptor, short what UNUSED, void *context)
{
    struct control *control = context;
    struct signalfd_siginfo info;
    if (read(descriptor, &info, sizeof(info)) != sizeof(info))
        return;
    if (info.ssi_signo == SIGHUP) {
        reloader_start(control->reloader, NULL, NULL);
    } else if (info.ssi_signo == SIGUSR1) {
        access_log_reopen(control->access_log);
    } else if (!control->is_stopping) {
        log_info("stopping on %s", info.ssi_signo == SIGINT ? "SIGINT" : "SIGTERM");
        control->is_stopping = true;
        snapshotter_stop(control->snapshotter);
    }
}

static int watch_signals(struct control *control)
{
    sigset_t signals = handled_signals();
    int descriptor = signalfd(-1, &signals, SFD_NONBLOCK | SFD_CLOEXEC);
    if (descriptor < 0)
        return -errno;
    control->signals =
        event_new(control->events, descriptor, EV_READ | EV_PERSIST, on_signal, control);
    if (!control->signals) {
        close(descriptor);
        return -ENOMEM;
    }
    return event_add(control->signals, NULL) < 0 ? -ENOMEM : 0;
}

static void log_libevent(int severity, const char *message)
{
    if (severity >= EVENT_LOG_WARN)
        log_warning("libevent: %s", message);
}

/* By default libevent reads a clock that ticks only every few milliseconds. */
static struct event_base *create_events(void)
{
    event_set_log_callback(log_libevent);
    struct event_config *options = event_config_new();
    if (!options)
        return NULL;
    event_config_set_flag(options, EVENT_BASE_FLAG_PRECISE_TIMER);
    struct event_base *events = event_base_new_with_config(options);
    event_config_free(options);
    return events;
}

static struct steering_params steering_params_of(const struct control *control)
{
    const struct control_params *params = &control->params;
    return (struct steering_params){
        .events = control->events,
        .dataplane = params->dataplane,
        .allocator = params->allocator,
        .tenant_count = params->config->tenant_count,
        .interval = params->config->allocator.settings.interval,
        .observe = retainer_observe,
        .observer = control->retainer,
    };
}

static int create_jobs(struct control *control, struct error *error)
{
    const struct control_params *params = &control->params;
    control->events = create_events();
    if (!control->events)
        return -ENOMEM;
    control->retainer = retainer_create(control);
    control->lifetimes = lifetime_job_create(control);
    if (!control->retainer || !control->lifetimes)
        return -ENOMEM;
    control->errands = errands_create(control->events, params->dataplane);
    /* It loads the learners, so it follows their jobs; and steering starts from what it loads. */
    control->snapshotter = control->errands ? snapshotter_create(control, error) : NULL;
    if (!control->snapshotter)
        return -EIO;
    struct steering_params steering = steering_params_of(control);
    control->steering = steering_create(&steering);
    control->reloader = reloader_create(control);
    control->drain = drain_create(control);
    if (!control->steering || !control->reloader || !control->drain || watch_signals(control) < 0)
        return -ENOMEM;
    control->access_log = access_log_create(params->dataplane, params->config, error);
    return control->access_log ? 0 : -EIO;
}

struct control *control_create(const struct control_params *params, struct error *error)
{
    error_format(error, "cannot start the control core; check the process's limits on memory and "
                        "open files");
    struct control *control = calloc(1, sizeof(*control));
    if (!control) {
        allocator_destroy(params->allocator);
        return NULL;
    }
    control->params = *params;
    control->started = clock_now();
    if (create_jobs(control, error) == 0)
        return control;
    control_destroy(control);
    return NULL;
}

void control_follow_reload(struct control *control, const int *former)
{
    struct steering_params steering = steering_params_of(control);
    steering_reconfigure(control->steering, &steering, former);
    retainer_follow_reload(control->retainer, former);
    snapshotter_follow_reload(control->snapshotter);
    lifetime_job_reconfigure(control->lifetimes);
}

int control_admit(const struct control *control, struct error *error)
{
    if (control->is_stopping)
        return error_set(error, -EBUSY, "the daemon is stopping");
    if (errands_count(control->errands) >= CONTROL_MAX_ERRANDS)
        return error_set(error, -EBUSY,
                         "the limit of %d purges and other calls are under way; try again shortly",
                         CONTROL_MAX_ERRANDS);
    return 0;
}

static bool has_work(const struct control *control)
{
    return !control->is_stopping || errands_count(control->errands) > 0 ||
           reloader_is_busy(control->reloader) || snapshotter_is_busy(control->snapshotter);
}

int control_run(struct control *control, struct error *error)
{
    /* One more pass, which waits for nothing, sends the answers that the last work left queued. */
    for (bool is_last = false; !is_last || has_work(control);) {
        is_last = !has_work(control);
        if (event_base_loop(control->events, EVLOOP_ONCE | (is_last ? EVLOOP_NONBLOCK : 0)) < 0)
            return error_set(error, -EIO, "the control core's event loop failed: %s",
                             strerror(errno));
    }
    return 0;
}

void control_destroy(struct control *control)
{
    if (!control)
        return;
    if (control->signals) {
        int descriptor = event_get_fd(control->signals);
        event_free(control->signals);
        close(descriptor);
    }
    snapshotter_destroy(control->snapshotter);
    access_log_destroy(control->access_log);
    drain_destroy(control->drain);
    steering_destroy(control->steering);
    retainer_destroy(control->retainer);
    lifetime_job_destroy(control->lifetimes);
    errands_destroy(control->errands);
    allocator_destroy(control->params.allocator);
    reloader_destroy(control->reloader);
    if (control->events)
        event_base_free(control->events);
    free(control);
}
