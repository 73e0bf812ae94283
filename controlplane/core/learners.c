#include "controlplane/core/learners.h"

#include "controlplane/allocation/succession.h"
#include "controlplane/core/lifetime_job.h"
#include "controlplane/core/retainer.h"
#include "controlplane/core/routing_state.h"

static void save_allocation(const struct control *control, struct packer *out)
{
    allocator_save(control->params.allocator, out);
}

static int load_allocation(struct control *control, struct span saved, struct error *error)
{
    return allocator_load(control->params.allocator, saved, error);
}

const struct learner learners[] = {
    {"allocation", save_allocation, load_allocation},
    {"retention", retainer_save, retainer_load},
    {"lifetime", lifetime_job_save, lifetime_job_load},
    {"routing", routing_save, routing_load},
    {0},
};

_Static_assert(COUNT_OF(learners) <= MAX_LEARNERS, "a snapshot has room for so many");
