#include "app/berthctl/top.h"

#include <inttypes.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <time.h>
#include <unistd.h>

#include "app/berthctl/fields.h"
#include "app/berthctl/table.h"
#include "controlplane/admin/json.h"

#define OTHER_LINES 5 /* on the screen: the headline, a blank, the headings, the total, a note */

#define BEGIN_SCREEN "\033[H\033[J\033[?7l" /* clears it, and cuts long lines */
#define END_SCREEN "\033[?7h"

struct top {
    const struct command_line *line;
    uint64_t interval;
    uint64_t frames; /* 0: until interrupted */
    uint64_t limit;  /* of tenants; 0: all */
    bool redraws;
};

/* Totals, of which top shows the rates; and then levels. */
enum figure {
    REQUESTS,
    HITS,
    ERRORS,
    SENT,
    UPSTREAM,
    EVICTIONS,
    SLOTS,
    USED,
    OBJECTS,
    FIGURES
};

static const char *const figure_names[FIGURES] = {"requests",   "hits",           "server_errors",
                                                  "sent_bytes", "upstream_bytes", "evictions",
                                                  "slots",      "used_bytes",     "objects"};

struct row {
    const char *name;
    double figures[FIGURES];
};

static struct row measure(const json_t *now, const json_t *before, double seconds)
{
    struct row row = {.name = text_in(now, "name", "-")};
    for (enum figure i = 0; i < FIGURES; i++) {
        double value = real_in(now, figure_names[i]), was = real_in(before, figure_names[i]);
        /* A tenant that was removed and added again counts from zero. */
        row.figures[i] = i >= SLOTS ? value : (value >= was ? value - was : value) / seconds;
    }
    return row;
}

static int busiest_first(const void *a, const void *b)
{
    const struct row *first = a, *second = b;
    double more = second->figures[REQUESTS] - first->figures[REQUESTS];
    return more != 0 ? (more > 0) - (more < 0) : strcmp(first->name, second->name);
}

static json_t *describe_row(const struct row *row)
{
    json_t *object = row->name ? with_text(json_object(), "name", row->name) : json_object();
    for (enum figure i = 0; i < FIGURES; i++) {
        char name[64];
        snprintf(name, sizeof(name), "%s_per_second", figure_names[i]);
        object = i < SLOTS ? with_real(object, name, row->figures[i])
                           : with_count(object, figure_names[i], (uint64_t)row->figures[i]);
    }
    double requests = row->figures[REQUESTS];
    return with_real(object, "hit_ratio", requests > 0 ? row->figures[HITS] / requests : NAN);
}

static const json_t *find_tenant(const json_t *status, const char *name)
{
    size_t index;
    const json_t *tenant;
    json_array_foreach(json_object_get(status, "tenants"), index, tenant)
        if (strcmp(text_in(tenant, "name", ""), name) == 0)
            return tenant;
    return NULL;
}

static json_t *with_rows(json_t *frame, const struct top *top, const json_t *now,
                         const json_t *before, double seconds)
{
    const char *only = top->line->values[OPTION_TENANT];
    const json_t *tenants = json_object_get(now, "tenants"), *tenant;
    struct row *rows = calloc(json_array_size(tenants) + 1, sizeof(*rows)), total = {0};
    if (!rows)
        return with(frame, "tenants", NULL);
    size_t index, count = 0;
    json_array_foreach(tenants, index, tenant) {
        const char *name = text_in(tenant, "name", "");
        struct row row = measure(tenant, find_tenant(before, name), seconds);
        for (enum figure i = 0; i < FIGURES; i++)
            total.figures[i] += row.figures[i];
        if (!only || strcmp(name, only) == 0)
            rows[count++] = row;
    }
    qsort(rows, count, sizeof(*rows), busiest_first);
    json_t *list = json_array();
    for (size_t i = 0; i < count && (top->limit == 0 || i < top->limit); i++)
        list = appended(list, describe_row(&rows[i]));
    free(rows);
    return with(with(frame, "total", describe_row(&total)), "tenants", list);
}

static json_t *make_frame(const struct top *top, const json_t *now, const json_t *before)
{
    double uptime = real_in(now, "uptime_seconds");
    if (uptime < real_in(before, "uptime_seconds"))
        before = NULL; /* the daemon has restarted */
    double seconds = MAX_OF(uptime - real_in(before, "uptime_seconds"), 0.001);
    json_t *frame = with_real(json_object(), "uptime_seconds", uptime);
    frame = with_real(frame, "interval_seconds", seconds);
    frame = with_text(frame, "state", text_in(now, "reason", "healthy"));
    frame = with_count(frame, "connections", count_in(now, "connections"));
    return with_rows(frame, top, now, before, seconds);
}

static void add_row(struct table *table, const char *name, const json_t *row)
{
    double requests = real_in(row, "requests_per_second");
    table_add(table, "%s", name);
    table_add(table, "%.*f", requests < 100, requests);
    table_add_share(table, real_in(row, "hits_per_second"), requests);
    table_add(table, "%.1f", real_in(row, "server_errors_per_second"));
    table_add_size(table, (uint64_t)real_in(row, "sent_bytes_per_second"));
    table_add_size(table, (uint64_t)real_in(row, "upstream_bytes_per_second"));
    table_add(table, "%.0f", real_in(row, "evictions_per_second"));
    table_add_count(table, count_in(row, "slots"));
    table_add_size(table, count_in(row, "used_bytes"));
}

static size_t rows_on_screen(void)
{
    struct winsize size;
    if (ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) < 0 || size.ws_row == 0)
        return SIZE_MAX;
    return MAX_OF(size.ws_row - OTHER_LINES - 1, 1);
}

static void print_frame(const json_t *frame, size_t most)
{
    char uptime[UNITS_TEXT_SIZE];
    uint64_t connections = count_in(frame, "connections");
    printf("Up %s, %s, with %" PRIu64 " client connection%s\n\n",
           seconds_in(frame, "uptime_seconds", uptime), text_in(frame, "state", "-"), connections,
           plural(connections));
    struct table table = table_with(HEADINGS("TENANT", "REQ/S", "HITS", "5XX/S", "SENT/S",
                                             "UPSTREAM/S", "EVICT/S", "SLOTS", "USED"));
    const json_t *tenants = json_object_get(frame, "tenants");
    size_t count = json_array_size(tenants);
    for (size_t i = 0; i < MIN_OF(count, most); i++)
        add_row(&table, text_in(json_array_get(tenants, i), "name", "-"),
                json_array_get(tenants, i));
    add_row(&table, "(all)", json_object_get(frame, "total"));
    table_print(&table);
    if (count > most)
        printf("%zu quieter tenant%s not shown\n", count - most,
               count - most == 1 ? " is" : "s are");
}

static int show(const struct top *top, const json_t *now, const json_t *before, bool is_first)
{
    json_t *frame = make_frame(top, now, before);
    if (!frame) {
        log_error("out of memory");
        return EXIT_FAILURE;
    }
    if (top->line->values[OPTION_JSON]) {
        json_dumpf(frame, stdout, JSON_REAL_PRECISION(10));
        putchar('\n');
    } else if (top->redraws) {
        fputs(BEGIN_SCREEN, stdout);
        print_frame(frame, rows_on_screen());
        fputs(END_SCREEN, stdout);
    } else {
        fputs(is_first ? "" : "\n", stdout);
        print_frame(frame, SIZE_MAX);
    }
    json_decref(frame);
    return fflush(stdout) == 0 ? KEEP_GOING : EXIT_FAILURE;
}

/* Ctrl-C is the way to leave, so it is no failure. It must also end a call that hangs. */
static void leave(int number UNUSED)
{
    _exit(write(STDOUT_FILENO, END_SCREEN, strlen(END_SCREEN)) < 0);
}

static int watch(const struct top *top)
{
    const struct command_line *line = top->line;
    const char *only = line->values[OPTION_TENANT];
    struct request request = line_request(line, "/v1/status", false);
    json_t *before;
    int status = line_call(line, &request, &before);
    if (status == KEEP_GOING && only && !find_tenant(before, only)) {
        log_error("there is no tenant \"%s\"; berthctl status lists them", only);
        status = EXIT_FAILURE;
    }
    struct timespec pause = {(time_t)(top->interval / SECOND),
                             (long)(top->interval % SECOND * 1000)};
    for (uint64_t i = 0; status == KEEP_GOING && (top->frames == 0 || i < top->frames); i++) {
        nanosleep(&pause, NULL);
        json_t *now;
        status = line_call(line, &request, &now);
        if (status == KEEP_GOING)
            status = show(top, now, before, i == 0);
        json_decref(before);
        before = now;
    }
    json_decref(before);
    return status == KEEP_GOING ? EXIT_SUCCESS : status;
}

int top_run(const struct command_line *line)
{
    bool is_watched = isatty(STDOUT_FILENO) && !line->values[OPTION_JSON];
    struct top top = {.line = line, .interval = SECOND, .frames = is_watched ? 0 : 1};
    if (line_duration(line, OPTION_INTERVAL, &top.interval) != KEEP_GOING ||
        line_count(line, OPTION_COUNT, &top.frames) != KEEP_GOING ||
        line_count(line, OPTION_LIMIT, &top.limit) != KEEP_GOING)
        return EXIT_USAGE;
    top.redraws = is_watched && top.frames != 1 && strcmp(getenv("TERM") ?: "dumb", "dumb") != 0;
    if (top.redraws)
        signal(SIGINT, leave);
    return watch(&top);
}
