#include "controlplane/core/control.h"

#include <signal.h>
#include <stdlib.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "dataplane/base/log.h"

static sigset_t handled_signals(void)
{
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGHUP);
    return signals;
}

void control_block_signals(void)
{
    sigset_t signals = handled_signals();
    pthread_sigmask(SIG_BLOCK, &signals, NULL);
    signal(SIGPIPE, SIG_IGN);
}

static void on_signal(evutil_socket_t descriptor, short what UNUSED, void *context)
{
    struct control *control = context;
    struct signalfd_siginfo info;
    if (read(descriptor, &info, sizeof(info)) != sizeof(info))
        return;
    if (info.ssi_signo == SIGHUP) {
        log_warning("SIGHUP is ignored; restart to apply a changed configuration");
        return;
    }
    log_info("stopping on %s", info.ssi_signo == SIGINT ? "SIGINT" : "SIGTERM");
    event_base_loopbreak(control->events);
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

static int create_jobs(struct control *control)
{
    const struct control_params *params = &control->params;
    control->events = create_events();
    if (!control->events)
        return -ENOMEM;
    control->steering = steering_create(&(struct steering_params){
        .events = control->events,
        .dataplane = params->dataplane,
        .allocator = params->allocator,
        .tenant_count = params->config->tenant_count,
        .interval = params->config->allocator.settings.interval,
    });
    control->purger = purger_create(control->events, params->dataplane);
    return control->steering && control->purger ? watch_signals(control) : -ENOMEM;
}

struct control *control_create(const struct control_params *params, struct error *error)
{
    struct control *control = calloc(1, sizeof(*control));
    int result = -ENOMEM;
    if (control) {
        control->params = *params;
        control->started = clock_now();
        result = create_jobs(control);
    }
    if (result == 0)
        return control;
    error_format(error, "cannot start the control core: %s; check the process's resource limits",
                 strerror(-result));
    control_destroy(control);
    return NULL;
}

int control_run(struct control *control, struct error *error)
{
    int result = event_base_dispatch(control->events);
    if (result < 0)
        error_format(error, "the control core's event loop failed: %s", strerror(errno));
    purger_cancel(control->purger);
    return result < 0 ? -EIO : 0;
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
    purger_destroy(control->purger);
    steering_destroy(control->steering);
    if (control->events)
        event_base_free(control->events);
    free(control);
}
