#include "dataplane/port/quiet.h"

#include <fcntl.h>
#include <rte_log.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "dataplane/base/log.h"

#define LOG_PREFIX "dpdk: "

static const int streams[2] = {STDOUT_FILENO, STDERR_FILENO};

/* Process-wide, as the streams are. */
static bool is_verbose;

static ssize_t write_log(void *cookie UNUSED, const char *text, size_t size)
{
    size_t length = size;
    while (length > 0 && text[length - 1] == '\n')
        length--;
    if (length > 0 && (is_verbose || rte_log_cur_msg_loglevel() <= (int)RTE_LOG_ERR))
        log_info(LOG_PREFIX "%.*s", (int)length, text);
    return (ssize_t)size;
}

void quiet_init(bool verbose)
{
    is_verbose = verbose;
    rte_openlog_stream(fopencookie(NULL, "w", (cookie_io_functions_t){.write = write_log}));
}

void quiet_begin(struct quiet *quiet)
{
    quiet->capture = is_verbose ? -1 : memfd_create("quiet", MFD_CLOEXEC);
    if (quiet->capture < 0)
        return;
    fflush(stdout);
    for (size_t i = 0; i < COUNT_OF(streams); i++) {
        quiet->saved[i] = fcntl(streams[i], F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
        if (quiet->saved[i] >= 0)
            dup2(quiet->capture, streams[i]);
    }
}

/* Said on the way to a good start too, so never the cause of a bad one. */
static bool is_routine(const char *line)
{
    return strstr(line, "Error creating '/dev/null") || strstr(line, "skipping unrecognized") ||
           strstr(line, "No bpffs found") || strstr(line, "falling back");
}

static void find_cause(struct quiet *quiet)
{
    char text[8192];
    ssize_t length = pread(quiet->capture, text, sizeof(text) - 1, 0);
    text[length > 0 ? length : 0] = '\0';
    char *rest = NULL;
    for (char *line = strtok_r(text, "\n", &rest); line; line = strtok_r(NULL, "\n", &rest)) {
        if (is_routine(line))
            continue;
        char *logged = strstr(line, LOG_PREFIX);
        if (logged)
            line = logged + strlen(LOG_PREFIX);
        char *function_end = strstr(line, "(): ");
        if (function_end)
            line = function_end + strlen("(): ");
        size_t kept = strlen(line);
        while (kept > 0 && strchr(". ", line[kept - 1]))
            kept--;
        snprintf(quiet->cause, sizeof(quiet->cause), "%.*s", (int)kept, line);
        return;
    }
}

void quiet_end(struct quiet *quiet)
{
    snprintf(quiet->cause, sizeof(quiet->cause), "%s",
             is_verbose ? "see the lines above" : "no reason given");
    if (quiet->capture < 0)
        return;
    fflush(stdout);
    for (size_t i = 0; i < COUNT_OF(streams); i++) {
        if (quiet->saved[i] >= 0) {
            dup2(quiet->saved[i], streams[i]);
            close(quiet->saved[i]);
        }
    }
    find_cause(quiet);
    close(quiet->capture);
}
