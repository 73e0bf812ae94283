/*
 * What one tenant would store and fetch under each idle time, measured on sampled uses of its keys,
 * so that no time has to be tried on clients. Pure: times are the caller's, and must not go back.
 *
 * A key's age is the time since its last use. For each step of age the profile sums the bytes that
 * are so old, and the uses that find their key so old. An idle time pays for the first and gains
 * the second, at every age below it. Level n of the sample is one key in 2^n. An age is measured on
 * the finest level that has been watched for that long, so a change of level biases nothing.
 */
#pragma once

#include "controlplane/retention/last_uses.h"
#include "controlplane/retention/search.h"
#include "dataplane/base/packing.h"
#include "dataplane/messages.h"

#define PROFILE_LEVELS 33 /* as a level: none */
#define PROFILE_TALLIES_IN_STEP 8

/* The sums of one step of age. They fade together. */
struct age_band {
    double seconds; /* for which it has been measured */
    double byte_seconds;
    double hits;
    double saved_bytes;
};

/* Sums that fade with the first band. */
struct profile_traffic {
    double misses; /* of sampled uses, under an idle time of one step */
    double fetched_bytes;
    double real_misses;      /* of sampled uses, in the real cache */
    double counted_requests; /* by the tenant's counters */
    double counted_misses;
};

struct profile_sums {
    struct age_band bands[RETENTION_STEPS];
    struct profile_traffic traffic;
};

struct profile {
    uint64_t step;
    size_t max_keys; /* its user may change this at any time */
    struct last_uses uses;

    unsigned level;                    /* the finest that is watched */
    uint64_t since[PROFILE_LEVELS];    /* for that level and each coarser one */
    uint8_t measured[RETENTION_STEPS]; /* each band's level until the next tally */
    uint64_t now;                      /* at the last profile_advance */
    uint64_t tallied;
    double blindness; /* for how long the workers have lately sampled less than is watched */

    struct profile_sums open; /* with the uses since the last tally, but not yet their time */
    struct profile_sums sums; /* as that tally left them */
};

/* What happened since the last profile_advance. */
struct profile_interval {
    uint64_t threshold; /* the workers', as in COMMAND_SAMPLING */
    uint64_t requests;  /* for what could be stored */
    uint64_t misses;    /* among those */
};

void profile_init(struct profile *profile, uint64_t step, size_t max_keys, uint64_t now);
void profile_release(struct profile *profile);

void profile_observe(struct profile *profile, const struct key_sample *sample, uint64_t now);

/* Call it at least as often as a tally is due. It is brief. */
void profile_advance(struct profile *profile, const struct profile_interval *interval,
                     uint64_t now);

/* Whether it is time for profile_tally, which reads every key. */
bool profile_tally_is_due(const struct profile *profile);
void profile_tally(struct profile *profile);

/* The longest idle time, in steps, that it can speak for; 0 for none. */
unsigned profile_reach(const struct profile *profile);

/* Needs a reach. Beyond it nothing more is stored or saved. */
struct usage profile_usage(const struct profile *profile, unsigned steps);

/* The sums alone, since digests do not survive a restart. Loading needs a new profile. */
void profile_save(const struct profile *profile, struct packer *out);
void profile_load(struct profile *profile, struct unpacker *in);
