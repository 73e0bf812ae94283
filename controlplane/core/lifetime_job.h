/*
 * Runs a learner of lifetimes for each tenant that asks for one: feeds it the workers' samples,
 * trains it, and sends its decisions back. It works on the control core's event loop in slices of
 * a quarter of a millisecond, so the allocator's steps keep their times.
 */
#pragma once

#include "controlplane/core/control.h"
#include "controlplane/lifetime/learner.h"

struct lifetime_job *lifetime_job_create(struct control *control);
void lifetime_job_destroy(struct lifetime_job *job);

/* Starts, ends and adapts learners as the present configuration says. */
void lifetime_job_reconfigure(struct lifetime_job *job);

/* For the tenant with this index; NULL if it has none. Good for one event. */
const struct lifetime_learner *lifetime_job_learner(const struct lifetime_job *job,
                                                    unsigned tenant);

/* As learners.h asks. */
void lifetime_job_save(const struct control *control, struct packer *out);
int lifetime_job_load(struct control *control, struct span saved, struct error *error);
