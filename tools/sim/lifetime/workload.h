/* The requests that `berth-sim lifetime` plays, each with the version that the origin then has. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "dataplane/base/clock.h"
#include "dataplane/base/error.h"

#define CHANGING_MAX_CLASSES 16
#define CHANGING_MAX_REQUESTS 200000000

struct changing_params {
    const char *trace; /* NULL: the three below make the requests */
    uint64_t routes;
    double rate; /* requests a second */
    uint64_t duration;
    uint64_t limit; /* of requests */
    uint64_t seed;
    /* Each route is dealt one: the mean time between its changes; 0 for every request, or NEVER. */
    uint64_t classes[CHANGING_MAX_CLASSES];
    unsigned class_count;
};

#define CHANGING_DEFAULTS                                                                          \
    ((struct changing_params){.routes = 200,                                                       \
                              .rate = 5,                                                           \
                              .duration = SECOND * 2 * 86400,                                      \
                              .limit = UINT64_MAX,                                                 \
                              .seed = 1,                                                           \
                              .classes = {0, 10 * SECOND, 60 * SECOND, 600 * SECOND,               \
                                          3600 * SECOND, 21600 * SECOND, 86400 * SECOND, NEVER},   \
                              .class_count = 8})

struct changing_request {
    uint64_t time; /* from the first; it never steps back */
    uint32_t route;
    uint32_t version;
};

struct changing_route {
    uint32_t origin_time;
    uint8_t change_class;
};

struct changing_workload {
    struct changing_request *requests;
    size_t request_count;
    struct changing_route *routes;
    size_t route_count;
};

/* Release the workload even after a failure. */
int changing_make(struct changing_workload *workload, const struct changing_params *params,
                  struct error *error);
void changing_release(struct changing_workload *workload);
