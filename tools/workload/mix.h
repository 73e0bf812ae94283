/* A synthetic workload: tenants that each have a share of the requests and a Zipf catalogue. */
#pragma once

#include "dataplane/base/error.h"
#include "tools/workload/zipf.h"

struct mix_tenant {
    double share; /* relative: the shares need not add up to 1 */
    double exponent;
    uint64_t catalogue;
};

struct mix_request {
    unsigned tenant;
    uint64_t rank;   /* 0 is the most popular at present */
    uint64_t object; /* in [0, catalogue); equal to the rank until the first shift */
    uint64_t digest; /* a well mixed hash of tenant and object */
};

struct mix;

/* Reads SHARE:EXPONENT:CATALOGUE. `option` names the flag in the error. */
int mix_parse_tenant(const char *option, const char *text, struct mix_tenant *tenant,
                     struct error *error);

/* Copies the tenants, of which one at least must have a share. A mix belongs to one thread. */
struct mix *mix_create(const struct mix_tenant *tenants, unsigned count, uint64_t seed,
                       struct error *error);
void mix_destroy(struct mix *mix);

struct mix_request mix_next(struct mix *mix);

/* Gives one tenant another share, exponent and catalogue from now on. */
void mix_set_tenant(struct mix *mix, unsigned tenant, const struct mix_tenant *settings);

/*
 * Shifts a tenant's popularity: its `count` least popular objects become the most popular, and the
 * rest move down. It draws no random number, so mixes of different seeds shift alike.
 */
void mix_shift(struct mix *mix, unsigned tenant, uint64_t count);
