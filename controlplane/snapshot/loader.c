#include "controlplane/snapshot/loader.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#include "controlplane/snapshot/container.h"
#include "controlplane/snapshot/purged.h"
#include "controlplane/snapshot/records.h"
#include "controlplane/snapshot/recut.h"
#include "dataplane/base/log.h"

#define LOGGED_FAULTS 10

struct loader {
    const struct loader_params *params;
    struct load_report *report;
    struct container container;
    struct container_section section;
    struct restoration *restoration;
    struct purged purged;
    struct recut recut;
    bool has_context;
    bool objects_have_begun;
    struct context context;

    /* The latest object. A slice's `start` moves on with its bytes. */
    struct saved_object saved;
    uint64_t missing; /* bytes of its body that are still to come */
    bool is_misfit;
    bool is_adrift; /* it is not known whose bytes may follow */
};

static void fault(struct loader *loader, enum load_outcome outcome, const struct error *error)
{
    struct load_report *report = loader->report;
    if (report->faults++ < LOGGED_FAULTS && !loader->params->is_quiet)
        log_error("%s", error->message);
    if (outcome > report->outcome) {
        report->outcome = outcome;
        report->error = *error;
    }
}

/* `loss` says what damage to the file costs. */
static void file_fault(struct loader *loader, const char *name, int code, const char *loss)
{
    const struct folder *folder = loader->params->folder;
    struct error error;
    if (code == -EBADMSG) {
        error_format(&error, "%s/%s is damaged, so %s; check its disk", folder->path, name, loss);
        fault(loader, LOAD_DAMAGED, &error);
    } else if (code == -EPROTONOSUPPORT) {
        error_format(&error,
                     "%s/%s is from a newer release of Berth, so no object is loaded and no "
                     "snapshot is written; run that release, or empty the folder and restart",
                     folder->path, name);
        fault(loader, LOAD_NEWER, &error);
    } else {
        folder_explain(folder, code, "read", name, &error);
        fault(loader, LOAD_UNREADABLE, &error);
    }
}

static void section_fault(struct loader *loader, int code)
{
    const struct container_section *section = &loader->section;
    char loss[128];
    char name[sizeof(section->name)] = "";
    for (size_t i = 0; section->name[i]; i++)
        name[i] = section->name[i] >= ' ' && section->name[i] <= '~' ? section->name[i] : '?';
    snprintf(loss, sizeof(loss), "its section%s%s%s at byte %" PRIu64 " is left out",
             name[0] ? " \"" : "", name, name[0] ? "\"" : "",
             section->position - SECTION_HEADER_SIZE);
    file_fault(loader, SNAPSHOT_FILE, code, loss);
}

/* No later bytes may be taken for the rest of the latest object. */
static void end_object(struct loader *loader)
{
    restoration_drop(loader->restoration);
    loader->missing = 0;
    loader->is_misfit = false;
}

static void note_bytes(struct loader *loader, struct span bytes)
{
    const struct container_section *section = &loader->section;
    if (loader->is_misfit)
        recut_note(&loader->recut, &loader->saved,
                   section->position + (bytes.data - section->payload.data), bytes.length);
    loader->saved.start += bytes.length;
    loader->missing -= bytes.length;
}

/* False if it is invalid. */
static bool offer(struct loader *loader, struct span bytes)
{
    struct saved_object *saved = &loader->saved;
    const struct tenant_settings *tenant = loader->context.tenants[saved->tenant];
    if (!tenant) {
        loader->report->unwanted++;
        return true;
    }
    saved->tenant = tenant->id;
    if (saved->kind != OBJECT_PART) {
        const struct http_head *head = restoration_parse(loader->restoration, saved->head);
        if (!head)
            return false;
        if (purged_covers(&loader->purged, span_of(tenant->name), saved->url, head)) {
            loader->report->purged++;
            return true;
        }
    }
    enum restoration_result result = restoration_offer(loader->restoration, saved, bytes);
    loader->report->unwanted += result == RESTORATION_UNWANTED;
    loader->is_misfit = result == RESTORATION_MISFIT;
    return result != RESTORATION_INVALID;
}

static bool take_object(struct loader *loader, struct span description, struct span bytes)
{
    struct saved_object *saved = &loader->saved;
    int result = record_unpack(saved, description, &loader->context.passage);
    uint64_t length = saved->kind == OBJECT_SLICED ? 0 : saved->length;
    loader->report->saved++;
    loader->is_adrift = result < 0 || bytes.length > length;
    if (loader->is_adrift)
        return result == -ENOTSUP;
    loader->missing = length;
    bool is_valid = offer(loader, bytes);
    note_bytes(loader, bytes);
    return is_valid;
}

static void take_objects(struct loader *loader)
{
    struct unpacker in = {loader->section.payload, false};
    bool is_valid = true;
    while (in.rest.length > 0 && !in.failed) {
        struct span description = unpack_text(&in);
        struct span bytes = unpack_text(&in);
        is_valid &= loader->missing == 0;
        end_object(loader);
        is_valid &= !in.failed && take_object(loader, description, bytes);
    }
    if (!is_valid)
        file_fault(loader, SNAPSHOT_FILE, -EBADMSG, "an object that makes no sense is left out");
}

static int take_more(struct loader *loader)
{
    struct span bytes = loader->section.payload;
    if (loader->is_adrift)
        return 0;
    if (bytes.length > loader->missing)
        return -EBADMSG;
    restoration_append(loader->restoration, bytes);
    note_bytes(loader, bytes);
    return 0;
}

static int take_context(struct loader *loader)
{
    struct moment now = moment_now();
    if (loader->has_context || !context_unpack(&loader->context, loader->section.payload, &now,
                                               loader->params->restoration.settings))
        return -EBADMSG;
    loader->has_context = true;
    loader->report->age = loader->context.passage.elapsed;
    if (loader->context.passage.is_unknown && !loader->params->is_quiet)
        log_warning("the clock is behind the time of the snapshot, so every object is taken to be "
                    "stale; set the clock before Berth starts");
    return 0;
}

static void take_other(struct loader *loader)
{
    const struct loader_params *params = loader->params;
    const struct container_section *section = &loader->section;
    struct error cause, error;
    if (params->take_section(params->context, section->name, section->payload, &cause) == 0)
        return;
    error_format(&error, "%s/%s: \"%s\" starts afresh: %s", params->folder->path, SNAPSHOT_FILE,
                 section->name, cause.message);
    fault(loader, LOAD_DAMAGED, &error);
}

static int take_section(struct loader *loader)
{
    const char *name = loader->section.name;
    if (strcmp(name, SECTION_CONTEXT) == 0)
        return take_context(loader);
    if (strcmp(name, SECTION_MORE) == 0)
        return take_more(loader);
    if (strcmp(name, SECTION_OBJECTS) == 0) {
        loader->objects_have_begun = true;
        if (loader->has_context)
            take_objects(loader);
    } else if (!loader->objects_have_begun) {
        take_other(loader);
    }
    return 0;
}

static void read_sections(struct loader *loader)
{
    int result;
    while ((result = container_read(&loader->container, &loader->section)) != -ENODATA) {
        if (result == 0 && strcmp(loader->section.name, SECTION_END) == 0)
            break;
        if (result == 0)
            result = take_section(loader);
        if (result < 0) {
            section_fault(loader, result);
            end_object(loader);
            loader->is_adrift = true;
        }
    }
    if (result == -ENODATA || loader->missing > 0)
        file_fault(loader, SNAPSHOT_FILE, -EBADMSG, "what was cut off its end is missing");
    if (!loader->has_context)
        file_fault(loader, SNAPSHOT_FILE, -EBADMSG, "no object is loaded, for want of a context");
    end_object(loader);
    result = recut_finish(&loader->recut, loader->restoration, loader->container.descriptor,
                          loader->params->restoration.settings->serve.slice);
    if (result < 0)
        file_fault(loader, SNAPSHOT_FILE, result, "some slices are left out");
}

static void read_purges(struct loader *loader, int journal_result, struct span records)
{
    int result = purged_init(&loader->purged, records, loader->container.id);
    result = journal_result < 0 ? journal_result : result;
    if (result == -ENOENT) {
        struct error error;
        error_format(&error,
                     "%s/%s is missing or is another snapshot's, so purges are unknown and no "
                     "object is loaded; always keep the two files together",
                     loader->params->folder->path, JOURNAL_FILE);
        fault(loader, LOAD_DAMAGED, &error);
    } else if (result < 0) {
        file_fault(loader, JOURNAL_FILE, result, "purges are unknown and no object is loaded");
    }
}

static void read_snapshot(struct loader *loader, int journal_result, struct span records)
{
    int result = container_open(&loader->container, SNAPSHOT_MAGIC);
    if (result == 0 && !(loader->restoration = restoration_create(&loader->params->restoration)))
        result = -ENOMEM;
    if (result < 0) {
        file_fault(loader, SNAPSHOT_FILE, result, "nothing is loaded");
        return;
    }
    posix_fadvise(loader->container.descriptor, 0, 0, POSIX_FADV_SEQUENTIAL);
    loader->report->outcome = LOAD_LOADED;
    read_purges(loader, journal_result, records);
    read_sections(loader);
    posix_fadvise(loader->container.descriptor, 0, 0, POSIX_FADV_DONTNEED);
    loader->report->objects = restoration_count(loader->restoration);
    restoration_destroy(loader->restoration);
    purged_release(&loader->purged);
    container_release(&loader->container);
}

void loader_run(const struct loader_params *params, struct load_report *report)
{
    uint64_t began = clock_now();
    *report = (struct load_report){0};
    struct bytes records;
    int journal_result = journal_read(params->journal, &records);
    int descriptor = folder_open_file(params->folder, SNAPSHOT_FILE, O_RDONLY);
    struct loader loader = {
        .params = params, .report = report, .container.descriptor = descriptor, .is_adrift = true};
    if (descriptor >= 0) {
        read_snapshot(&loader, journal_result, bytes_span(&records));
        close(descriptor);
    } else if (descriptor != -ENOENT) {
        file_fault(&loader, SNAPSHOT_FILE, descriptor, "nothing is loaded");
    }
    bytes_release(&records);
    report->duration = clock_now() - began;
}
