/* A progress bar on standard error. It shows only on a terminal, and only once a run is slow. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct progress {
    const char *label;
    uint64_t total;
    uint64_t done;
    uint64_t next_check;
    uint64_t started;
    uint64_t drawn; /* when; 0 if never */
};

/* `label` must outlive the bar. With a total of 0 (unknown) it shows a running count. */
struct progress progress_start(const char *label, uint64_t total);

/* Cheap enough to call for every request. */
void progress_add(struct progress *progress, uint64_t amount);

/* Erases the bar. */
void progress_finish(struct progress *progress);
