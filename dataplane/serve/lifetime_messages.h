/*
 * What passes between the workers and the learners of lifetimes. A route is a host and a path, as
 * asked for with GET. Its copies are the responses that would be stored apart: one for each query,
 * scheme, port and variant.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define ROUTE_NAME_LIMIT 200

/* Digests by which two responses are told apart; 0 where one is not known. */
struct route_version {
    uint64_t validator;
    uint64_t body;
};

/* From a worker: one response from the origin, or a hit that stands for `hits` of them. */
struct route_sample {
    uint64_t route; /* a digest under the store's secret, so it differs after a restart */
    uint64_t copy;
    uint64_t time;
    struct route_version version;
    uint32_t hits; /* 0 for a response from the origin */
    uint32_t origin_time;
    uint32_t lifetime; /* seconds: the decision that the worker had */
    uint16_t tenant;   /* an id */
    uint8_t name_length;
    bool is_name_cut;
    char name[ROUTE_NAME_LIMIT];
};

/* To the workers. */
struct route_decision {
    uint64_t route;
    uint32_t lifetime; /* seconds; 0: do not cache */
};
