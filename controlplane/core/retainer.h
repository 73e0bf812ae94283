/*
 * Retention, live: runs the tenants' learners, has the workers drop what has been idle for too
 * long, and tells the allocator each idle time. All of it happens on the control core's event loop.
 */
#pragma once

#include "controlplane/core/control.h"
#include "controlplane/retention/learner.h"

struct retained_tenant {
    uint64_t idle;                     /* in force; 0 for none */
    struct retention_learner *learner; /* NULL unless it is learned */
    uint64_t dropped_objects;          /* slices count too */
    uint64_t dropped_bytes;
    struct tenant_figures figures; /* as the learner last saw them */
};

struct retainer *retainer_create(struct control *control);
void retainer_destroy(struct retainer *retainer);

/* As control_follow_reload. */
void retainer_follow_reload(struct retainer *retainer, const int *former);

/* For steering_params. */
void retainer_observe(void *retainer, const struct key_sample *samples, unsigned count);

/* Valid until the next event. */
const struct retained_tenant *retainer_tenant(const struct retainer *retainer, unsigned tenant);

/* The snapshot's section, as in learners.h. */
void retainer_save(const struct control *control, struct packer *out);
int retainer_load(struct control *control, struct span saved, struct error *error);
