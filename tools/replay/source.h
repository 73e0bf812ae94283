/* Decides which object to request next, and writes the request's head. One thread uses it. */
#pragma once

#include "dataplane/base/text.h"
#include "tools/replay/catalogue.h"

/* Object numbers in targets have at least this many digits, so that most heads are of one size. */
#define SOURCE_KEY_DIGITS 9

struct request {
    uint64_t object;
    uint64_t size; /* of the body to expect, or SIZE_UNKNOWN */
    unsigned tenant;
};

enum source_order {
    SOURCE_WORKLOAD,
    SOURCE_EACH_ONCE, /* every object, the least popular first */
    SOURCE_ENDLESS,   /* the workload's first popularities, for as long as asked */
};

struct source;

/* `settings` must outlive it. `default_host` is for requests that have no other. */
struct source *source_create(const struct workload_settings *settings, const char *default_host,
                             struct error *error);

/* Only once the streams that its pieces were written to are gone. */
void source_destroy(struct source *source);

/* Starts a pass: traces start again, and shifts and changes are timed from now. */
void source_begin(struct source *source, enum source_order order);

/* Whether the pass has no more requests. */
bool source_is_spent(const struct source *source);

/* When the next request was recorded, from the start of the pass. For traces only. */
uint64_t source_next_time(const struct source *source);

/* Takes the next request of a pass that is not spent. `elapsed` is the time since it began. */
struct request source_next(struct source *source, uint64_t elapsed);

/* The head as two pieces, and its target. The first piece and the target last until the next call.
 */
struct span source_write(struct source *source, const struct request *request,
                         struct piece pieces[2]);

const struct catalogue *source_catalogue(const struct source *source);
