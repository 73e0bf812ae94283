#include "app/berth/supervisor.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "controlplane/config/socket_path.h"
#include "controlplane/config/units.h"
#include "controlplane/core/drain.h"
#include "controlplane/core/reloader.h"
#include "controlplane/core/timeout.h"
#include "dataplane/base/log.h"

/* A start or a stop gets this long, and the time that the cache takes on a disk this slow. */
#define BASE_PATIENCE (90 * SECOND)
#define SLOWEST_DISK (20 * MIB) /* a second */

#define LONGEST_TICK SECOND
#define TICKS_PER_WATCHDOG 4
/* A manager whose queue is full holds the control core up no longer than this. */
#define SEND_TIMEOUT ((struct timeval){.tv_sec = 5})

PRINTF_LIKE(2) static bool notify(const struct supervisor *supervisor, const char *format, ...)
{
    char message[sizeof(supervisor->status) + 64];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof(message), format, arguments);
    va_end(arguments);
    return sendto(supervisor->socket, message, strlen(message), MSG_NOSIGNAL,
                  (const struct sockaddr *)&supervisor->address, supervisor->address_length) >= 0;
}

static uint64_t number_in(const char *variable, uint64_t otherwise)
{
    const char *text = getenv(variable);
    uint64_t number;
    struct error ignored;
    return text && units_parse_count(text, &number, &ignored) == 0 ? number : otherwise;
}

int supervisor_open(struct supervisor *supervisor, uint64_t cache_bytes, struct error *error)
{
    *supervisor = (struct supervisor){
        .socket = -1, .patience = BASE_PATIENCE + cache_bytes / SLOWEST_DISK * SECOND};
    const char *name = getenv("NOTIFY_SOCKET");
    if (!name || !*name)
        return 0;
    if (!strchr("/@", name[0]) || socket_path_to_address(name, &supervisor->address) < 0)
        return error_set(error, -EINVAL, "NOTIFY_SOCKET=%s names no Unix socket; unset it", name);
    supervisor->address_length = offsetof(struct sockaddr_un, sun_path) + strlen(name);
    if (name[0] == '@')
        supervisor->address.sun_path[0] = '\0';
    /* A watchdog for another process is one that we inherited from a wrapper. */
    if (number_in("WATCHDOG_PID", getpid()) == (uint64_t)getpid())
        supervisor->watchdog = number_in("WATCHDOG_USEC", 0);

    supervisor->socket = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (supervisor->socket < 0)
        return error_set(error, -errno, "cannot make a socket: %s; check the limit of open files",
                         strerror(errno));
    setsockopt(supervisor->socket, SOL_SOCKET, SO_SNDTIMEO, &SEND_TIMEOUT, sizeof(struct timeval));
    if (!notify(supervisor, "STATUS=starting\nEXTEND_TIMEOUT_USEC=%" PRIu64, supervisor->patience))
        log_warning("cannot reach the service manager at %s: %s", name, strerror(errno));
    return 0;
}

static void report_status(struct supervisor *supervisor)
{
    struct error health = {"serving"};
    drain_check_health(supervisor->control->drain, &health);
    const char *failure = reloader_figures(supervisor->control->reloader)->last_error.message;
    char status[sizeof(supervisor->status)];
    snprintf(status, sizeof(status), "%.100s%s%.700s", health.message,
             *failure ? "; the last reload failed: " : "", failure);
    /* The failure quotes the operator's file, and a new line would begin a message of its own. */
    for (char *at = status; *at; at++)
        if ((unsigned char)*at < ' ' || (unsigned char)*at > '~')
            *at = '?';
    if (strcmp(status, supervisor->status) != 0 && notify(supervisor, "STATUS=%s", status))
        memcpy(supervisor->status, status, sizeof(status));
}

/* A drain or a dead link fails /healthz, but a restart would mend neither. */
static void feed_watchdog(struct supervisor *supervisor)
{
    struct error stall;
    bool is_stalled = drain_check_workers(supervisor->control->drain, &stall) < 0;
    if (!is_stalled)
        notify(supervisor, "WATCHDOG=1");
    else if (!supervisor->is_stalled)
        log_warning("%s, so the watchdog is no longer fed", stall.message);
    supervisor->is_stalled = is_stalled;
}

static int start_timer(struct supervisor *supervisor)
{
    uint64_t tick = MAX_OF(supervisor->watchdog / TICKS_PER_WATCHDOG, MILLISECOND);
    return timeout_start(supervisor->timer,
                         supervisor->watchdog ? MIN_OF(tick, LONGEST_TICK) : LONGEST_TICK);
}

static void on_tick(evutil_socket_t descriptor UNUSED, short what UNUSED, void *context)
{
    struct supervisor *supervisor = context;
    if (supervisor->control->is_stopping) {
        supervisor_report_stopping(supervisor);
        return;
    }
    report_status(supervisor);
    if (supervisor->watchdog)
        feed_watchdog(supervisor);
    start_timer(supervisor);
}

int supervisor_report_ready(struct supervisor *supervisor, struct control *control,
                            struct error *error)
{
    if (supervisor->socket < 0)
        return 0;
    supervisor->control = control;
    supervisor->timer = evtimer_new(control->events, on_tick, supervisor);
    if (!supervisor->timer || start_timer(supervisor) < 0)
        return error_set(error, -ENOMEM, "out of memory");
    notify(supervisor, "READY=1\nSTATUS=serving");
    return 0;
}

void supervisor_report_stopping(struct supervisor *supervisor)
{
    if (!supervisor->timer)
        return;
    timeout_free(supervisor->timer);
    supervisor->timer = NULL;
    notify(supervisor, "STOPPING=1\nSTATUS=stopping\nEXTEND_TIMEOUT_USEC=%" PRIu64,
           supervisor->patience);
}

void supervisor_close(struct supervisor *supervisor)
{
    if (supervisor->socket >= 0)
        close(supervisor->socket);
    supervisor->socket = -1;
}
