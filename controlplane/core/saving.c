#include "controlplane/core/saving.h"

#include <sys/random.h>

#include "controlplane/core/learners.h"
#include "controlplane/snapshot/draft.h"
#include "controlplane/snapshot/records.h"

struct saving {
    struct harvest harvest;
    struct saving_params params;
    struct chore chore;
    struct booking booking;
    struct moment moment;
    bool is_cancelled;
    struct error error;               /* if it was the journal that failed */
    uint64_t tenants[MAX_TENANT_IDS]; /* by id, as the context has them; 0 once they have changed */

    /* The clerk's, while it has the chore. */
    struct draft draft;
    struct packer context;
    struct packer learned[MAX_LEARNERS];
    bool is_saved[MAX_TENANT_IDS];
};

static struct saving *saving_of(struct chore *chore)
{
    return CONTAINER_OF(chore, struct saving, chore);
}

static void start_chore(struct saving *saving, void (*run)(struct chore *),
                        void (*done)(struct chore *))
{
    saving->chore = (struct chore){.run = run, .done = done};
    clerk_start(saving->params.clerk, &saving->chore);
}

static void on_ended(struct booking *booking, const struct error *unused UNUSED)
{
    struct saving *saving = CONTAINER_OF(booking, struct saving, booking);
    struct saving_params params = saving->params;
    struct saving_report report = {saving->moment.wall, clock_now() - saving->moment.now,
                                   saving->draft.container.offset, saving->draft.objects};
    int result = saving->draft.result;
    struct error error = saving->error;
    if (result < 0 && !error.message[0])
        folder_explain(params.folder, result, "write", SNAPSHOT_DRAFT, &error);
    harvest_release(&saving->harvest);
    free(saving);
    params.done(params.context, result, &report, &error);
}

static void on_closed(struct chore *chore)
{
    struct saving *saving = saving_of(chore);
    saving->booking.done = on_ended;
    bookkeeper_end(saving->params.bookkeeper, saving->draft.result == 0, &saving->booking);
}

/* A draft that has failed is only removed. */
static void run_closing(struct chore *chore)
{
    struct saving *saving = saving_of(chore);
    draft_commit(&saving->draft, saving->params.keeps_old);
    draft_close(&saving->draft);
    /* A whole snapshot has been written since that one, whose room the next can use. */
    if (saving->draft.result == -ENOSPC && !saving->params.keeps_old)
        folder_remove(saving->params.folder, SNAPSHOT_REJECTED);
}

static void on_adopted(struct booking *booking, const struct error *error)
{
    struct saving *saving = CONTAINER_OF(booking, struct saving, booking);
    if (error) {
        saving->draft.result = -EIO;
        saving->error = *error;
    }
    start_chore(saving, run_closing, on_closed);
}

static void on_finished(struct chore *chore)
{
    struct saving *saving = saving_of(chore);
    saving->booking.done = on_adopted;
    if (saving->draft.result == 0)
        bookkeeper_adopt(saving->params.bookkeeper, &saving->booking);
    else
        start_chore(saving, run_closing, on_closed);
}

static void run_finishing(struct chore *chore)
{
    draft_finish(&saving_of(chore)->draft);
}

static void on_written(struct chore *chore)
{
    struct saving *saving = saving_of(chore);
    if (saving->is_cancelled)
        saving->draft.result = -ECANCELED;
    if (saving->draft.result == 0 && harvest_goes_on(&saving->harvest))
        errands_start(saving->params.control->errands, &saving->harvest.errand);
    else
        start_chore(saving, run_finishing, on_finished);
}

static void run_writing(struct chore *chore)
{
    struct saving *saving = saving_of(chore);
    for (unsigned worker = 0; worker < saving->harvest.part_count; worker++) {
        const struct fifo *batch = &saving->harvest.parts[worker].batch;
        for (size_t i = 0; i < batch->count; i++) {
            const struct picked *picked = fifo_at(batch, i);
            if (saving->is_saved[picked->object->tenant])
                draft_add_object(&saving->draft, picked);
        }
    }
    harvest_clear(&saving->harvest);
}

static void on_picked(struct errand *errand)
{
    struct saving *saving = CONTAINER_OF(errand, struct saving, harvest.errand);
    for (unsigned id = 0; id < MAX_TENANT_IDS; id++)
        saving->is_saved[id] = saving->tenants[id] != 0;
    start_chore(saving, run_writing, on_written);
}

static void run_opening(struct chore *chore)
{
    struct saving *saving = saving_of(chore);
    draft_open(&saving->draft);
    draft_add_section(&saving->draft, SECTION_CONTEXT, &saving->context);
    bytes_release(&saving->context.bytes);
    for (unsigned i = 0; learners[i].section; i++) {
        if (saving->learned[i].bytes.length > 0 || saving->learned[i].failed)
            draft_add_section(&saving->draft, learners[i].section, &saving->learned[i]);
        bytes_release(&saving->learned[i].bytes);
    }
}

static void digest_tenants(const struct control *control, uint64_t *digests)
{
    const struct dataplane_settings *settings = &control->params.config->dataplane;
    for (unsigned i = 0; i < settings->tenant_count; i++)
        digests[settings->tenants[i].id] = context_digest_tenant(&settings->tenants[i]);
}

static void on_begun(struct booking *booking, const struct error *unused UNUSED)
{
    struct saving *saving = CONTAINER_OF(booking, struct saving, booking);
    const struct control *control = saving->params.control;
    const struct dataplane_settings *settings = &control->params.config->dataplane;
    saving->moment = moment_now();
    saving->draft.moment = saving->moment.now;
    saving->draft.slice = settings->serve.slice;
    context_pack(&saving->context, &saving->moment, settings);
    digest_tenants(control, saving->tenants);
    for (unsigned i = 0; learners[i].section; i++)
        learners[i].save(control, &saving->learned[i]);
    start_chore(saving, run_opening, on_written);
}

struct saving *saving_start(const struct saving_params *params)
{
    uint64_t id;
    struct saving *saving =
        getentropy(&id, sizeof(id)) == 0 ? aligned_alloc(CACHE_LINE, sizeof(*saving)) : NULL;
    if (!saving)
        return NULL;
    *saving = (struct saving){.params = *params,
                              .booking.done = on_begun,
                              .draft = {.folder = params->folder, .container.id = id}};
    harvest_init(&saving->harvest, params->control->params.dataplane);
    saving->harvest.errand.done = on_picked;
    bookkeeper_begin(params->bookkeeper, id, &saving->booking);
    return saving;
}

void saving_cancel(struct saving *saving)
{
    saving->is_cancelled = true;
}

bool saving_follow_reload(struct saving *saving)
{
    bool is_cut_short = false;
    uint64_t present[MAX_TENANT_IDS] = {0};
    digest_tenants(saving->params.control, present);
    for (unsigned id = 0; id < MAX_TENANT_IDS; id++) {
        if (saving->tenants[id] != present[id]) {
            is_cut_short |= saving->tenants[id] && present[id];
            saving->tenants[id] = 0;
        }
    }
    return is_cut_short;
}
