#include "controlplane/core/snapshotter.h"

#include <inttypes.h>
#include <stdio.h>

#include "controlplane/config/units.h"
#include "controlplane/core/learners.h"
#include "controlplane/core/timeout.h"
#include "dataplane/base/fifo.h"
#include "dataplane/base/log.h"

struct petition {
    snapshot_done *done;
    void *context;
};

struct snapshotter {
    struct control *control;
    struct folder folder;
    struct journal *journal; /* this and the next three are NULL without state_dir */
    struct bookkeeper *bookkeeper;
    struct clerk *clerk;
    struct event *timer;
    uint64_t interval;
    struct snapshot_figures figures;
    enum load_outcome on_disk; /* how the file that is now there loaded */
    bool is_loaded[MAX_LEARNERS];

    struct saving *saving;
    bool is_wanted;       /* another, when that has ended */
    bool has_begun_again; /* because of a reload */
    struct fifo petitions;
    size_t served; /* how many of them it is for */
};

static void begin(struct snapshotter *snapshotter);

static void schedule(struct snapshotter *snapshotter)
{
    snapshotter->interval = snapshotter->control->params.config->snapshot_interval;
    if (snapshotter->interval > 0 && !snapshotter->control->is_stopping)
        timeout_start(snapshotter->timer, snapshotter->interval);
    else
        evtimer_del(snapshotter->timer);
}

static void note_outcome(struct snapshotter *snapshotter, const struct saving_report *report,
                         const struct error *error)
{
    struct snapshot_figures *figures = &snapshotter->figures;
    if (error) {
        figures->failed++;
        figures->last_error = *error;
        log_error("the snapshot failed, and the one before it stays: %s", error->message);
        return;
    }
    char size[UNITS_TEXT_SIZE];
    figures->succeeded++;
    figures->last = *report;
    figures->last_error = (struct error){""};
    log_info("wrote a snapshot of %" PRIu64 " objects (%s) in %.1f s", report->objects,
             units_format_size(report->bytes, size), (double)report->duration / SECOND);
    if (snapshotter->on_disk > LOAD_LOADED)
        log_info("the snapshot that did not load in full is kept as %s/%s",
                 snapshotter->folder.path, SNAPSHOT_REJECTED);
    snapshotter->on_disk = LOAD_LOADED;
}

static void on_saved(void *context, int result, const struct saving_report *report,
                     const struct error *error)
{
    struct snapshotter *snapshotter = context;
    snapshotter->saving = NULL;
    snapshotter->figures.is_writing = false;
    if (result != -ECANCELED) {
        snapshotter->has_begun_again = false;
        note_outcome(snapshotter, report, result < 0 ? error : NULL);
        for (; snapshotter->served > 0; snapshotter->served--) {
            struct petition petition = *(struct petition *)fifo_peek(&snapshotter->petitions);
            fifo_pop(&snapshotter->petitions);
            petition.done(petition.context, result < 0 ? NULL : report, result < 0 ? error : NULL);
        }
    }
    schedule(snapshotter);
    if (snapshotter->is_wanted)
        begin(snapshotter);
}

static void begin(struct snapshotter *snapshotter)
{
    snapshotter->is_wanted = snapshotter->saving != NULL;
    if (snapshotter->is_wanted)
        return;
    snapshotter->served = snapshotter->petitions.count;
    struct error error = {"out of memory"};
    /* The clerks have had no work while there was no folder. */
    if (snapshotter->folder.descriptor >= 0 || folder_open(&snapshotter->folder, &error) == 0)
        snapshotter->saving =
            saving_start(&(struct saving_params){.control = snapshotter->control,
                                                 .folder = &snapshotter->folder,
                                                 .bookkeeper = snapshotter->bookkeeper,
                                                 .clerk = snapshotter->clerk,
                                                 .keeps_old = snapshotter->on_disk > LOAD_LOADED,
                                                 .done = on_saved,
                                                 .context = snapshotter});
    snapshotter->figures.is_writing = snapshotter->saving != NULL;
    if (!snapshotter->saving)
        on_saved(snapshotter, -EIO, NULL, &error);
}

/* Only an operator may give up files that could yet be loaded. */
static bool may_replace_unasked(const struct snapshotter *snapshotter)
{
    return snapshotter->on_disk < LOAD_UNREADABLE;
}

static void on_timer(evutil_socket_t descriptor UNUSED, short what UNUSED, void *context)
{
    struct snapshotter *snapshotter = context;
    if (!snapshotter->saving && may_replace_unasked(snapshotter))
        begin(snapshotter);
}

int snapshotter_start(struct snapshotter *snapshotter, snapshot_done *done, void *context,
                      struct error *error)
{
    if (!snapshotter->journal)
        return error_set(error, -ERANGE,
                         "there is nowhere to write a snapshot; set state_dir and restart Berth");
    if (snapshotter->on_disk == LOAD_NEWER)
        return error_set(error, -ERANGE, "%s", snapshotter->figures.load.error.message);
    int result = control_admit(snapshotter->control, error);
    if (result < 0)
        return result;
    fifo_push(&snapshotter->petitions, &(struct petition){done, context});
    begin(snapshotter);
    return 0;
}

void snapshotter_stop(struct snapshotter *snapshotter)
{
    if (!snapshotter->journal)
        return;
    schedule(snapshotter);
    if (snapshotter->saving)
        saving_cancel(snapshotter->saving);
    if (snapshotter->saving || may_replace_unasked(snapshotter))
        begin(snapshotter);
}

void snapshotter_follow_reload(struct snapshotter *snapshotter)
{
    /* Only once, or a run of reloads could keep every snapshot from ending. */
    if (snapshotter->saving && saving_follow_reload(snapshotter->saving) &&
        !snapshotter->has_begun_again) {
        snapshotter->has_begun_again = true;
        saving_cancel(snapshotter->saving);
        begin(snapshotter);
    }
    if (snapshotter->timer &&
        snapshotter->interval != snapshotter->control->params.config->snapshot_interval)
        schedule(snapshotter);
}

/* The store was made with the shares of a new allocator, and is still empty. */
static void follow_allocator(const struct control_params *params)
{
    struct restoration_params restoration = restoration_params_of(params->dataplane);
    for (unsigned i = 0; i < params->config->tenant_count; i++)
        restoration_set_slots(&restoration, params->config->dataplane.tenants[i].id,
                              allocator_slots(params->allocator, i));
}

static int take_section(void *context, const char *name, struct span payload, struct error *error)
{
    struct snapshotter *snapshotter = context;
    for (unsigned i = 0; learners[i].section; i++) {
        if (strcmp(learners[i].section, name) != 0 || snapshotter->is_loaded[i])
            continue;
        snapshotter->is_loaded[i] = true;
        int result = learners[i].load(snapshotter->control, payload, error);
        follow_allocator(&snapshotter->control->params);
        return result;
    }
    return 0;
}

static void load(struct snapshotter *snapshotter)
{
    struct load_report *report = &snapshotter->figures.load;
    loader_run(&(struct loader_params){.folder = &snapshotter->folder,
                                       .journal = snapshotter->journal,
                                       .restoration = restoration_params_of(
                                           snapshotter->control->params.dataplane),
                                       .take_section = take_section,
                                       .context = snapshotter},
               report);
    snapshotter->on_disk = report->outcome;
    if (report->outcome == LOAD_LOADED || report->saved > 0)
        log_info("loaded %" PRIu64 " objects in %.1f s, from a snapshot of %" PRIu64
                 " that is %.0f s old; %" PRIu64 " were purged since, and %" PRIu64
                 " are not for this configuration",
                 report->objects, (double)report->duration / SECOND, report->saved,
                 (double)report->age / SECOND, report->purged, report->unwanted);
    if (report->outcome == LOAD_UNREADABLE)
        log_warning(
            "the files in %s may be good, so only berthctl snapshot will replace them; but a purge "
            "or a client's write removes the journal, and with it their objects",
            snapshotter->folder.path);
}

static int open_state(struct snapshotter *snapshotter, const char *path, struct error *error)
{
    struct control *control = snapshotter->control;
    snprintf(snapshotter->folder.path, sizeof(snapshotter->folder.path), "%s", path);
    struct error cause;
    int result = folder_open(&snapshotter->folder, &cause);
    if (result == -ENOSPC)
        note_outcome(snapshotter, NULL, &cause);
    else if (result < 0)
        return error_set(error, result, "%s", cause.message);

    snapshotter->journal = journal_create(&snapshotter->folder);
    if (!snapshotter->journal)
        return -ENOMEM;
    load(snapshotter);
    snapshotter->bookkeeper =
        bookkeeper_create(control, &snapshotter->folder, snapshotter->journal);
    snapshotter->clerk = clerk_create(control->events, "snapshot");
    snapshotter->timer = evtimer_new(control->events, on_timer, snapshotter);
    if (!snapshotter->bookkeeper || !snapshotter->clerk || !snapshotter->timer)
        return -ENOMEM;
    schedule(snapshotter);
    return 0;
}

struct snapshotter *snapshotter_create(struct control *control, struct error *error)
{
    struct snapshotter *snapshotter = calloc(1, sizeof(*snapshotter));
    if (!snapshotter)
        return NULL;
    snapshotter->control = control;
    snapshotter->folder.descriptor = -1;
    snapshotter->petitions = FIFO_OF(struct petition);
    const char *path = control->params.config->state_dir;
    if (!path || open_state(snapshotter, path, error) == 0)
        return snapshotter;
    snapshotter_destroy(snapshotter);
    return NULL;
}

void snapshotter_destroy(struct snapshotter *snapshotter)
{
    if (!snapshotter)
        return;
    timeout_free(snapshotter->timer);
    clerk_destroy(snapshotter->clerk);
    bookkeeper_destroy(snapshotter->bookkeeper);
    journal_destroy(snapshotter->journal);
    folder_close(&snapshotter->folder);
    fifo_release(&snapshotter->petitions);
    free(snapshotter);
}

bool snapshotter_is_busy(const struct snapshotter *snapshotter)
{
    return snapshotter->saving ||
           (snapshotter->bookkeeper && bookkeeper_is_busy(snapshotter->bookkeeper));
}

struct bookkeeper *snapshotter_bookkeeper(const struct snapshotter *snapshotter)
{
    return snapshotter->folder.descriptor >= 0 ? snapshotter->bookkeeper : NULL;
}

const struct snapshot_figures *snapshotter_figures(const struct snapshotter *snapshotter)
{
    return &snapshotter->figures;
}
