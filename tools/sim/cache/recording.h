/* The cacheable requests of some traces, held in memory so that they can be played many times. */
#pragma once

#include <stdint.h>

#include "tools/workload/trace.h"

struct recorded_object {
    uint64_t digest;
    uint64_t size; /* the largest that any of its responses had */
};

struct recording {
    uint32_t *requests;       /* indexes into `objects` */
    uint64_t *response_sizes; /* of each request: less than its object after a 304 or a 206 */
    size_t request_count;
    struct recorded_object *objects;
    size_t object_count;

    bool has_sizes;         /* a trace without them gives every object 0 or 1 */
    uint64_t request_bytes; /* of all their responses */
    uint64_t object_bytes;  /* each object once */
    uint64_t uncacheable_requests;
    uint64_t uncacheable_bytes;
    uint64_t malformed;
};

/*
 * Reads the files one after another, up to `limit` cacheable requests, and reports their malformed
 * lines on standard error. Release the recording even after a failure.
 */
int recording_load(struct recording *recording, const char *const *paths, size_t path_count,
                   uint64_t limit, struct error *error);
void recording_release(struct recording *recording);
