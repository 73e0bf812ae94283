#include "controlplane/accesslog/writer.h"

#include <limits.h>
#include <pthread.h>
#include <stdio.h>
#include <time.h>

#include "controlplane/accesslog/line.h"
#include "dataplane/base/log.h"

/* Written whenever it is this full, so that the text is still in the CPU's cache. */
#define FLUSH_SIZE (256 * KIB)
#define BUFFER_SIZE (2 * FLUSH_SIZE)
#define PAUSE (5 * MILLISECOND)
#define PAUSE_WITHOUT_LOG SECOND
#define ROTATION_CHECK SECOND

/* What the control core wants. */
struct orders {
    char path[PATH_MAX]; /* empty: no log */
    enum config_access_format format;
    struct log_file file; /* opened at the path, for the thread to take over; or none */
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
    struct log_file file;
    bool has_complained;
    uint64_t next_check;
    struct access_stamps stamps;
    struct text text;
    uint64_t lines; /* in `text` */
    char buffer[BUFFER_SIZE];
};

int access_log_open(const struct config *config, struct log_file *file, struct error *error)
{
    *file = LOG_FILE_NONE;
    int result = config->access_log ? log_file_open(file, config->access_log) : 0;
    if (result < 0)
        return error_set(error, -EINVAL,
                         "%s: access_log.path: cannot write to %s: %s; make its folder, or let "
                         "Berth's user write there",
                         config->path, config->access_log, strerror(-result));
    return 0;
}

static void complain(struct access_log *log, const char *verb)
{
    if (!log->has_complained)
        log_warning("cannot %s the access log %s: %s; its lines are dropped and counted", verb,
                    log->orders.path, strerror(errno));
    log->has_complained = true;
}

static void flush(struct access_log *log)
{
    struct span text = text_span(&log->text);
    if (text.length == 0)
        return;
    size_t done = log_file_write(&log->file, text);
    if (done < text.length && log->orders.path[0])
        complain(log, "write to");
    log->has_complained &= done < text.length;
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
    return !log_file_is_at(&log->file, log->orders.path);
}

/* If the new file cannot be opened, the old one is better than none. */
static void reopen(struct access_log *log)
{
    struct log_file *next = &log->orders.file;
    if (next->descriptor < 0 && log->orders.path[0] && log_file_open(next, log->orders.path) < 0) {
        complain(log, "open");
        return;
    }
    log_file_close(&log->file);
    log->file = *next;
    *next = LOG_FILE_NONE;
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
    log->wanted.file = LOG_FILE_NONE;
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

/* Changes the orders: to the configuration's and its file, if there is one. */
static void order(struct access_log *log, const struct config *config, struct log_file file,
                  bool must_stop)
{
    pthread_mutex_lock(&log->lock);
    if (config) {
        snprintf(log->wanted.path, sizeof(log->wanted.path), "%s", config->access_log ?: "");
        log->wanted.format = config->access_format;
        log_file_close(&log->wanted.file);
        log->wanted.file = file;
    }
    log->wanted.must_reopen |= !must_stop;
    log->wanted.must_stop = must_stop;
    pthread_cond_signal(&log->changed);
    pthread_mutex_unlock(&log->lock);
}

struct access_log *access_log_create(struct dataplane *dataplane, const struct config *config,
                                     struct error *error)
{
    struct log_file file;
    struct access_log *log =
        access_log_open(config, &file, error) == 0 ? calloc(1, sizeof(*log)) : NULL;
    if (!log) {
        log_file_close(&file);
        return NULL;
    }
    pthread_mutex_init(&log->lock, NULL);
    pthread_cond_init(&log->changed, NULL);
    log->file = log->wanted.file = LOG_FILE_NONE;
    log->text = text_in(log->buffer, sizeof(log->buffer));
    for (; log->ring_count < config->dataplane.worker_count; log->ring_count++)
        log->rings[log->ring_count] = dataplane_access_ring(dataplane, log->ring_count);
    order(log, config, file, false);
    int failure = pthread_create(&log->thread, NULL, run, log);
    if (failure) {
        error_format(error, "cannot start the access log's thread: %s", strerror(failure));
        log_file_close(&file);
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
    order(log, NULL, LOG_FILE_NONE, true);
    pthread_join(log->thread, NULL);
    log_file_close(&log->file);
    free(log);
}

void access_log_reconfigure(struct access_log *log, const struct config *config,
                            struct log_file file)
{
    order(log, config, file, false);
}

void access_log_reopen(struct access_log *log)
{
    order(log, NULL, LOG_FILE_NONE, false);
}

struct access_log_figures access_log_figures(const struct access_log *log)
{
    return (struct access_log_figures){counter_read(&log->figures.written),
                                       counter_read(&log->figures.lost)};
}
