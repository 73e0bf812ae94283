/*
 * Learns one tenant's idle time: measures a profile, and searches it once a step. Pure:
 * observations in, decisions out. Its user feeds the profile with profile_observe and
 * profile_advance.
 */
#pragma once

#include "controlplane/retention/profile.h"
#include "controlplane/retention/settings.h"

struct retention_learner {
    struct profile profile;
    struct random random;
    unsigned steps; /* the decision. Until there is evidence for a shorter time, the longest */
    uint64_t next_search;
    uint64_t searches;
    unsigned evaluations; /* that the last one made */
};

void retention_learner_init(struct retention_learner *learner, uint64_t step, size_t max_keys,
                            uint64_t now);
void retention_learner_release(struct retention_learner *learner);

/* After profile_advance: does what is due, and returns whether there was any such work. */
bool retention_learner_work(struct retention_learner *learner,
                            const struct retention_settings *settings);

/* Makes a search due at once, as after a change of prices or of the floor. */
void retention_learner_reconsider(struct retention_learner *learner);

/* What it expects of a time. False, and nothing, if it has too little evidence. */
bool retention_learner_expect(const struct retention_learner *learner, const struct prices *prices,
                              unsigned steps, struct bill *bill);

/* What is loaded needs no release, and serves only to be inherited, unless `in` has failed. */
void retention_learner_save(const struct retention_learner *learner, struct packer *out);
void retention_learner_load(struct retention_learner *learner, struct unpacker *in);

/* Takes over the evidence and the decision, if they are for the same step. */
void retention_learner_inherit(struct retention_learner *learner,
                               const struct retention_learner *saved);
