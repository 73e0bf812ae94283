#include "tools/sim/progress.h"

#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#include "dataplane/base/clock.h"
#include "dataplane/base/macros.h"

#define QUIET_TIME (500 * MILLISECOND)
#define REDRAW_TIME (100 * MILLISECOND)
#define BAR_WIDTH 30
#define ERASE_LINE "\r\033[K"

struct progress progress_start(const char *label, uint64_t total)
{
    return (struct progress){.label = label,
                             .total = total,
                             .next_check = isatty(STDERR_FILENO) ? 0 : UINT64_MAX,
                             .started = clock_now()};
}

static void draw(const struct progress *progress, uint64_t now)
{
    if (progress->total == 0) {
        fprintf(stderr, ERASE_LINE "%s %" PRIu64, progress->label, progress->done);
        return;
    }
    double part = (double)MIN_OF(progress->done, progress->total) / (double)progress->total;
    char bar[BAR_WIDTH + 1] = "";
    for (unsigned i = 0; i < BAR_WIDTH; i++)
        bar[i] = i + 1 <= part * BAR_WIDTH ? '#' : '-';
    double seconds_left = (double)(now - progress->started) / SECOND * (1 - part) / part;
    fprintf(stderr, ERASE_LINE "%s [%s] %3.0f%%, %.0f s left", progress->label, bar, 100 * part,
            seconds_left);
}

void progress_add(struct progress *progress, uint64_t amount)
{
    progress->done += amount;
    if (LIKELY(progress->done <= progress->next_check))
        return;
    progress->next_check = progress->done + MIN_OF(progress->done / 64, 4096);
    uint64_t now = clock_now();
    if (now - progress->started >= QUIET_TIME && now - progress->drawn >= REDRAW_TIME) {
        progress->drawn = now;
        draw(progress, now);
    }
}

void progress_finish(struct progress *progress)
{
    if (progress->drawn)
        fputs(ERASE_LINE, stderr);
    progress->drawn = 0;
}
