#include "controlplane/core/reloader.h"

#include <stdlib.h>

#include "controlplane/accesslog/writer.h"
#include "controlplane/allocation/succession.h"
#include "controlplane/core/clerk.h"
#include "controlplane/core/snapshotter.h"
#include "controlplane/snapshot/purged.h"
#include "dataplane/base/fifo.h"
#include "dataplane/base/log.h"
#include "dataplane/changeover.h"

struct caller {
    reload_done *done;
    void *context;
};

struct reloader {
    struct control *control;
    const struct config *first;
    struct config *current; /* NULL while the first is in use */
    struct reload_figures figures;
    struct fifo callers;
    size_t served; /* how many of them the reload under way is for; 0 if there is none */

    /* Certificates take long to load, and meanwhile the health check must be answered. */
    struct clerk *clerk;
    struct chore reading;
    int result; /* of that */
    struct error error;
    struct log_file log_file;

    /* What is new until the commit, and old after it. */
    struct config *other;
    struct allocator *allocator;
    struct changeover changeover;

    struct packer losses; /* for the journal */
    struct booking booking;
};

static void begin(struct reloader *reloader);

static void finish(struct reloader *reloader, int result, const struct error *error)
{
    changeover_release(&reloader->changeover);
    log_file_close(&reloader->log_file);
    allocator_destroy(reloader->allocator);
    config_free(reloader->other);
    reloader->changeover.tenants = NULL;
    reloader->allocator = NULL;
    reloader->other = NULL;

    reloader->figures.succeeded += !error;
    reloader->figures.failed += !!error;
    reloader->figures.last_error = error ? *error : (struct error){""};
    if (error)
        log_error("the reload failed, and the old configuration stays: %s", error->message);
    else
        log_info("reloaded %s", reloader->first->path);
    for (; reloader->served > 0; reloader->served--) {
        struct caller caller = *(struct caller *)fifo_peek(&reloader->callers);
        fifo_pop(&reloader->callers);
        if (caller.done)
            caller.done(caller.context, result, error);
    }
    if (reloader->callers.count > 0)
        begin(reloader);
}

static struct reloader *reloader_of(struct errand *errand)
{
    return CONTAINER_OF(errand, struct reloader, changeover.errand);
}

/* The new configuration runs in any case, and the bookkeeper logs its own failure. */
static void on_recorded(struct booking *booking, const struct error *error UNUSED)
{
    struct reloader *reloader = CONTAINER_OF(booking, struct reloader, booking);
    bytes_release(&reloader->losses.bytes);
    reloader->losses.failed = false;
    finish(reloader, 0, NULL);
}

static void on_switched(struct errand *errand)
{
    struct reloader *reloader = reloader_of(errand);
    struct bookkeeper *bookkeeper = snapshotter_bookkeeper(reloader->control->snapshotter);
    reloader->booking.done = on_recorded;
    if (bookkeeper && (reloader->losses.bytes.length > 0 || reloader->losses.failed))
        bookkeeper_record(bookkeeper, &reloader->losses, &reloader->booking);
    else
        on_recorded(&reloader->booking, NULL);
}

/* What a reload drops must not return from an older snapshot, should the change be undone. */
static void describe_losses(struct reloader *reloader, const struct dataplane_settings *old)
{
    for (const struct tenant_settings *tenant = old->tenants;
         tenant < old->tenants + old->tenant_count; tenant++)
        if (reloader->changeover.losses[tenant->id] != LOSS_NONE ||
            dataplane_tenant_index(reloader->control->params.dataplane, tenant->id) < 0)
            purged_pack(&reloader->losses, JOURNAL_TENANT, span_of(tenant->name), SPAN(""));
}

static void warn_of_lost_pins(const struct reloader *reloader, const struct allocator *old)
{
    for (unsigned tenant = 0; tenant < reloader->other->tenant_count; tenant++) {
        int former = reloader->changeover.former[tenant];
        if (former >= 0 && allocator_is_pinned(old, former) &&
            !allocator_is_pinned(reloader->allocator, tenant))
            log_warning("tenant \"%s\" is unpinned, since the new limits do not allow its pin",
                        reloader->other->dataplane.tenants[tenant].name);
    }
}

static void commit(struct reloader *reloader)
{
    struct control *control = reloader->control;
    struct changeover *changeover = &reloader->changeover;
    struct allocator *old_allocator = control->params.allocator;
    allocator_inherit(reloader->allocator, old_allocator, changeover->former);
    warn_of_lost_pins(reloader, old_allocator);
    control->params.allocator = reloader->allocator;
    reloader->allocator = old_allocator;

    const struct dataplane_settings *old_settings = &control->params.config->dataplane;
    struct config *old_config = reloader->current;
    control->params.config = reloader->current = reloader->other;
    reloader->other = old_config;

    changeover_commit(changeover);
    describe_losses(reloader, old_settings);
    changeover->errand.done = on_switched;
    errands_start(control->errands, &changeover->errand);
    control_follow_reload(control, changeover->former);
    access_log_reconfigure(control->access_log, reloader->current, reloader->log_file);
    reloader->log_file = LOG_FILE_NONE;
}

static void on_prepared(struct errand *errand)
{
    struct reloader *reloader = reloader_of(errand);
    if (reloader->changeover.has_failed)
        finish(reloader, -ENOMEM, &(struct error){"a worker ran out of memory"});
    else
        commit(reloader);
}

static void read_files(struct chore *chore)
{
    struct reloader *reloader = CONTAINER_OF(chore, struct reloader, reading);
    struct error *error = &reloader->error;
    struct config *config = reloader->other = config_reload(reloader->first, error);
    if (!config || access_log_open(config, &reloader->log_file, error) < 0) {
        reloader->result = -EINVAL;
        return;
    }
    reloader->allocator = allocator_create(&config->allocator, error);
    reloader->result = reloader->allocator ? 0 : -ENOMEM;
}

static void on_read(struct chore *chore)
{
    struct reloader *reloader = CONTAINER_OF(chore, struct reloader, reading);
    struct control *control = reloader->control;
    struct error error = reloader->error;
    int result = reloader->result ?: control_admit(control, &error);
    if (result == 0)
        result = changeover_init(&reloader->changeover, control->params.dataplane,
                                 &reloader->other->dataplane, &error);
    if (result < 0) {
        finish(reloader, result, &error);
        return;
    }
    reloader->changeover.errand.done = on_prepared;
    errands_start(control->errands, &reloader->changeover.errand);
}

static void begin(struct reloader *reloader)
{
    reloader->served = reloader->callers.count;
    reloader->reading = (struct chore){.run = read_files, .done = on_read};
    clerk_start(reloader->clerk, &reloader->reading);
}

void reloader_start(struct reloader *reloader, reload_done *done, void *context)
{
    fifo_push(&reloader->callers, &(struct caller){done, context});
    if (reloader->served == 0)
        begin(reloader);
}

struct reloader *reloader_create(struct control *control)
{
    struct reloader *reloader = calloc(1, sizeof(*reloader));
    if (!reloader)
        return NULL;
    reloader->control = control;
    reloader->first = control->params.config;
    reloader->callers = FIFO_OF(struct caller);
    reloader->log_file = LOG_FILE_NONE;
    reloader->clerk = clerk_create(control->events, "reload");
    if (reloader->clerk)
        return reloader;
    free(reloader);
    return NULL;
}

bool reloader_is_busy(const struct reloader *reloader)
{
    return reloader->served > 0;
}

void reloader_destroy(struct reloader *reloader)
{
    if (!reloader)
        return;
    clerk_destroy(reloader->clerk);
    config_free(reloader->current);
    fifo_release(&reloader->callers);
    free(reloader);
}

const struct reload_figures *reloader_figures(const struct reloader *reloader)
{
    return &reloader->figures;
}
