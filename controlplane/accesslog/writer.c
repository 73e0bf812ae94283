#include "controlplane/accesslog/writer.h"

#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <pthread.h>
#include <stdio.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "controlplane/accesslog/line.h"
#include "dataplane/base/log.h"

/* Written whenever it is this full, so that the text is still in the CPU's cache. */
#define FLUSH_SIZE (256 * KIB)
#define BUFFER_SIZE (2 * FLUSH_SIZE)
#define PAUSE (5 * MILLISECOND)
#define PAUSE_WITHOUT_LOG SECOND
#define ROTATION_CHECK SECOND
#define PIPE_PATIENCE_MS 1000

/* What the control core wants. */
struct orders {
    char path[PATH_MAX]; /* empty: no log */
    enum config_access_format format;
    bool must_reopen;
    bool must_stop;
};

struct access_log {
    pthread_t thread;
    pthread_mutex_t lock;
    pthread_cond_t changed;
    struct orders wanted;              /* under the lock */
    struct access_log_figures figures; /* counters */

    /* The rest is the thread's. */
    struct orders orders;
    struct access_ring *rings[MAX_WORKERS];
    unsigned ring_count;
    int descriptor;
    bool is_mid_line; /* the file ends in a line that was cut short */
    bool has_complained;
    uint64_t next_check;
    struct access_stamps stamps;
    struct text text;
    uint64_t lines; /* in `text` */
    char buffer[BUFFER_SIZE];
};

/* Not blocking, since the path may be a pipe whose reader has gone or stalled. */
static int open_file(const char *path)
{
    return open(path, O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC | O_NONBLOCK | O_NOCTTY, 0640);
}

int access_log_check(const struct config *config, struct error *error)
{
    if (!config->access_log)
        return 0;
    int descriptor = open_file(config->access_log);
    if (descriptor < 0)
        return error_set(error, -EINVAL,
                         "%s: access_log.path: cannot write to %s: %s; make its folder, or let "
                         "Berth's user write there",
                         config->path, config->access_log, strerror(errno));
    close(descriptor);
    return 0;
}

static void complain(struct access_log *log, const char *verb)
{
    if (!log->has_complained)
        log_warning("cannot %s the access log %s: %s; its lines are dropped and counted", verb,
                    log->orders.path, strerror(errno));
    log->has_complained = true;
}

/* Returns how many bytes the file took. */
static size_t write_all(int descriptor, struct span bytes)
{
    size_t done = 0;
    while (done < bytes.length) {
        ssize_t count = write(descriptor, bytes.data + done, bytes.length - done);
        if (count > 0)
            done += count;
        else if (errno != EAGAIN ||
                 poll(&(struct pollfd){descriptor, POLLOUT, 0}, 1, PIPE_PATIENCE_MS) <= 0)
            break;
    }
    return done;
}

static void flush(struct access_log *log)
{
    struct span text = text_span(&log->text);
    if (text.length == 0)
        return;
    if (log->is_mid_line)
        log->is_mid_line = write_all(log->descriptor, SPAN("\n")) == 0;
    size_t done = log->is_mid_line ? 0 : write_all(log->descriptor, text);
    if (done < text.length && log->orders.path[0])
        complain(log, "write to");
    log->has_complained &= done < text.length;
    log->is_mid_line |= done > 0 && text.data[done - 1] != '\n';
    uint64_t lost = 0;
    for (; done < text.length; done++)
        lost += text.data[done] == '\n';
    counter_add(&log->figures.written, log->lines - lost);
    counter_add(&log->figures.lost, lost);
    log->text.length = 0;
    log->lines = 0;
}

static void take_record(void *context, const struct access_record *record)
{
    struct access_log *log = context;
    if (log->text.length > FLUSH_SIZE || log->text.length + access_line_room(record) > BUFFER_SIZE)
        flush(log);
    access_line_write(&log->text, log->orders.format, record, &log->stamps);
    log->lines++;
}

/* Returns whether some ring was filling faster than a pause would allow. */
static bool write_records(struct access_log *log)
{
    bool is_busy = false;
    log->stamps.wall_offset = (int64_t)(clock_wall() - clock_now());
    for (unsigned i = 0; i < log->ring_count; i++)
        is_busy |= access_ring_drain(log->rings[i], take_record, log) > ACCESS_RING_SIZE / 4;
    flush(log);
    return is_busy;
}

static bool was_rotated(struct access_log *log)
{
    uint64_t now = clock_now();
    if (now < log->next_check || !log->orders.path[0])
        return false;
    log->next_check = now + ROTATION_CHECK;
    struct stat named, opened;
    return stat(log->orders.path, &named) < 0 || fstat(log->descriptor, &opened) < 0 ||
           named.st_ino != opened.st_ino || named.st_dev != opened.st_dev;
}

/* If the new file cannot be opened, the old one is better than none. */
static void reopen(struct access_log *log)
{
    int descriptor = log->orders.path[0] ? open_file(log->orders.path) : -1;
    if (descriptor < 0 && log->orders.path[0]) {
        complain(log, "open");
        return;
    }
    if (log->descriptor >= 0)
        close(log->descriptor);
    log->descriptor = descriptor;
    log->is_mid_line = false;
}

/* Returns what is wanted after a pause, or sooner if that changes. */
static struct orders await_orders(struct access_log *log, uint64_t pause)
{
    struct timespec until;
    clock_gettime(CLOCK_MONOTONIC, &until);
    uint64_t nanoseconds = until.tv_nsec + pause * 1000;
    until = (struct timespec){until.tv_sec + (time_t)(nanoseconds / 1000000000),
                              (long)(nanoseconds % 1000000000)};
    pthread_mutex_lock(&log->lock);
    if (pause > 0 && !log->wanted.must_reopen && !log->wanted.must_stop)
        pthread_cond_clockwait(&log->changed, &log->lock, CLOCK_MONOTONIC, &until);
    struct orders orders = log->wanted;
    log->wanted.must_reopen = false;
    pthread_mutex_unlock(&log->lock);
    return orders;
}

static void *run(void *argument)
{
    struct access_log *log = argument;
    for (uint64_t pause = 0; !log->orders.must_stop;) {
        struct orders orders = await_orders(log, pause);
        if (!orders.path[0])
            write_records(log); /* the last ones, to the file that is about to be closed */
        log->orders = orders;
        if (orders.must_reopen || was_rotated(log))
            reopen(log);
        pause = write_records(log) ? 0 : orders.path[0] ? PAUSE : PAUSE_WITHOUT_LOG;
    }
    return NULL;
}

/* Changes the orders: to the configuration's, if there is one. */
static void order(struct access_log *log, const struct config *config, bool must_stop)
{
    pthread_mutex_lock(&log->lock);
    if (config) {
        snprintf(log->wanted.path, sizeof(log->wanted.path), "%s", config->access_log ?: "");
        log->wanted.format = config->access_format;
    }
    log->wanted.must_reopen |= !must_stop;
    log->wanted.must_stop = must_stop;
    pthread_cond_signal(&log->changed);
    pthread_mutex_unlock(&log->lock);
}

struct access_log *access_log_create(struct dataplane *dataplane, const struct config *config,
                                     struct error *error)
{
    struct access_log *log = access_log_check(config, error) == 0 ? calloc(1, sizeof(*log)) : NULL;
    if (!log)
        return NULL;
    pthread_mutex_init(&log->lock, NULL);
    pthread_cond_init(&log->changed, NULL);
    log->descriptor = -1;
    log->text = text_in(log->buffer, sizeof(log->buffer));
    for (; log->ring_count < config->dataplane.worker_count; log->ring_count++)
        log->rings[log->ring_count] = dataplane_access_ring(dataplane, log->ring_count);
    order(log, config, false);
    int failure = pthread_create(&log->thread, NULL, run, log);
    if (failure) {
        error_format(error, "cannot start the access log's thread: %s", strerror(failure));
        free(log);
        return NULL;
    }
    pthread_setname_np(log->thread, "access-log");
    return log;
}

void access_log_destroy(struct access_log *log)
{
    if (!log)
        return;
    order(log, NULL, true);
    pthread_join(log->thread, NULL);
    if (log->descriptor >= 0)
        close(log->descriptor);
    free(log);
}

void access_log_reconfigure(struct access_log *log, const struct config *config)
{
    order(log, config, false);
}

void access_log_reopen(struct access_log *log)
{
    order(log, NULL, false);
}

struct access_log_figures access_log_figures(const struct access_log *log)
{
    return (struct access_log_figures){counter_read(&log->figures.written),
                                       counter_read(&log->figures.lost)};
}
