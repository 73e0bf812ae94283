/*
 * What the kernel says of the machine and of this process, and the printing of findings. Every path
 * is a format, and is taken below `root`. What cannot be read is unknown, and never an error.
 */
#pragma once

#include <glob.h>
#include <limits.h>
#include <sched.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

#include "dataplane/base/macros.h"

#define HOST_TEXT_SIZE 512
#define HOST_CPUS "/sys/devices/system/cpu"

struct host {
    const char *root;
    FILE *out;
    unsigned faults;
};

/* "topic: what was found". A fault is followed by its remedy. */
void host_fine(struct host *host, const char *format, ...) PRINTF_LIKE(2);
void host_fault(struct host *host, const char *format, ...) PRINTF_LIKE(2);
void host_remedy(struct host *host, const char *format, ...) PRINTF_LIKE(2);

/* As access(2). */
bool host_allows(const struct host *host, int mode, const char *format, ...) PRINTF_LIKE(3);

/* The rest of the file's first line that begins with `start`. Empty if there is none. */
bool host_line(const struct host *host, char text[HOST_TEXT_SIZE], const char *start,
               const char *format, ...) PRINTF_LIKE(4);

/* The number that a file holds, in C's notation. */
int64_t host_number(const struct host *host, int64_t otherwise, const char *format, ...)
    PRINTF_LIKE(3);

/* The last part of a symbolic link's target. Empty if there is no link. */
bool host_link(const struct host *host, char name[HOST_TEXT_SIZE], const char *format, ...)
    PRINTF_LIKE(3);

/* The paths that match a pattern, root included. The caller frees them with globfree. */
glob_t host_match(const struct host *host, const char *format, ...) PRINTF_LIKE(2);

/* A file with a list like 0-3,8. */
cpu_set_t host_cpus(const struct host *host, const char *format, ...) PRINTF_LIKE(2);
const char *host_format_cpus(const cpu_set_t *cpus, char text[HOST_TEXT_SIZE]);

/* Whether this process has a capability, such as CAP_BPF. */
bool host_is_capable(const struct host *host, unsigned capability);

/* A hard limit, by its name in /proc/self/limits. UINT64_MAX if there is none. */
uint64_t host_limit(const struct host *host, const char *name);
