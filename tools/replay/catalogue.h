/*
 * Recorded workloads, read into memory before the run so that no file is touched during it: the
 * distinct objects, and the order and times in which they were requested.
 */
#pragma once

#include "dataplane/base/span.h"
#include "tools/replay/settings.h"

struct catalogue_object {
    size_t text; /* where its target and then its host lie in the catalogue's text */
    uint64_t size;
    uint32_t target_length;
    uint16_t host_length; /* 0 if none was recorded */
    uint16_t tenant;
    uint32_t first; /* the first object with this target. Its size stands for them all. */
    uint32_t next;  /* in its hash chain */
};

struct catalogue_event {
    uint64_t time; /* since the start of its trace; never steps back */
    uint32_t object;
    uint32_t progress; /* how far into its trace, of 2^32: interleaves traces at equal times */
};

/* Starts zeroed. Constant once loaded. */
struct catalogue {
    struct catalogue_object *objects;
    size_t object_count;
    struct catalogue_event *events;
    size_t event_count;
    uint64_t malformed; /* lines or packets */
    uint64_t skipped;   /* requests that a cache could not have answered */

    char *text;
    size_t text_length;
    uint32_t *chains;
    size_t object_capacity, event_capacity, text_capacity, chain_count;
};

/* Reads the --trace files or --path targets, and reports on standard error what it left out. */
int catalogue_load(struct catalogue *catalogue, const struct workload_settings *settings,
                   struct error *error);
void catalogue_release(struct catalogue *catalogue);

/* The first object with this target, or NULL. */
const struct catalogue_object *catalogue_find(const struct catalogue *catalogue,
                                              struct span target);

/* Whether the text can stand as the value of Host. */
bool catalogue_host_is_sendable(struct span host);

/* The same in every run and on every machine. */
uint64_t catalogue_hash(struct span target);

static inline struct span catalogue_target(const struct catalogue *catalogue,
                                           const struct catalogue_object *object)
{
    return (struct span){catalogue->text + object->text, object->target_length};
}

static inline struct span catalogue_host(const struct catalogue *catalogue,
                                         const struct catalogue_object *object)
{
    return (struct span){catalogue->text + object->text + object->target_length,
                         object->host_length};
}

/* The largest size recorded for the object's target, or SIZE_UNKNOWN. */
static inline uint64_t catalogue_size(const struct catalogue *catalogue,
                                      const struct catalogue_object *object)
{
    return catalogue->objects[object->first].size;
}
