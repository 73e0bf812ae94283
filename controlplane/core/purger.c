#include "controlplane/core/purger.h"

#include <stdlib.h>

#include "controlplane/core/snapshotter.h"
#include "controlplane/snapshot/purged.h"
#include "dataplane/purge.h"

struct pending {
    struct purge purge;
    struct control *control;
    struct purge_request request; /* its subject is not kept */
    struct packer records;        /* for the journal */
    struct booking booking;
    char room[];
};

static void on_recorded(struct booking *booking, const struct error *error)
{
    struct pending *pending = CONTAINER_OF(booking, struct pending, booking);
    if (error)
        pending->request.failed(pending->request.context, error);
    else
        pending->request.done(pending->request.context, pending->purge.order.removed);
    bytes_release(&pending->records.bytes);
    free(pending);
}

/* Only now is it recorded: a snapshot that began meanwhile may have picked what it covers. */
static void on_purged(struct errand *errand)
{
    struct pending *pending = CONTAINER_OF(errand, struct pending, purge.errand);
    struct bookkeeper *bookkeeper = snapshotter_bookkeeper(pending->control->snapshotter);
    pending->booking.done = on_recorded;
    if (bookkeeper)
        bookkeeper_record(bookkeeper, &pending->records, &pending->booking);
    else
        on_recorded(&pending->booking, NULL);
}

/* The snapshot may be older than the rule of ignore_query that made the key differ from the URL. */
static void describe_as_written(struct packer *out, enum journal_record kind, struct span url,
                                struct span key)
{
    struct http_target target;
    struct packer written = {0};
    if (http_parse_url(url, &target) < 0)
        return;
    pack_raw(&written, target.host.data, target.host.length);
    pack_raw(&written, target.path.data, target.path.length);
    pack_raw(&written, target.query.data, target.query.length);
    out->failed |= written.failed;
    if (!span_equals(bytes_span(&written.bytes), key))
        purged_pack(out, kind, SPAN(""), bytes_span(&written.bytes));
    bytes_release(&written.bytes);
}

static void describe(struct pending *pending, struct span subject)
{
    static const enum journal_record kinds[] = {[PURGE_SCOPE_URL] = JOURNAL_URL,
                                                [PURGE_SCOPE_PREFIX] = JOURNAL_PREFIX,
                                                [PURGE_SCOPE_TAG] = JOURNAL_TAG,
                                                [PURGE_SCOPE_TENANT] = JOURNAL_TENANT};
    const struct purge_rule *rule = &pending->purge.order.rule;
    const struct tenant_settings *tenants = pending->control->params.config->dataplane.tenants;
    bool is_by_url = rule->scope == PURGE_SCOPE_URL || rule->scope == PURGE_SCOPE_PREFIX;
    purged_pack(&pending->records, kinds[rule->scope],
                span_of(is_by_url ? "" : tenants[pending->request.tenant].name), rule->subject);
    if (is_by_url)
        describe_as_written(&pending->records, kinds[rule->scope], subject, rule->subject);
}

int purger_start(struct control *control, const struct purge_request *request, struct error *error)
{
    int result = control_admit(control, error);
    if (result < 0)
        return result;
    struct span subject = span_of(request->subject ?: "");
    struct pending *pending = calloc(1, sizeof(*pending) + subject.length);
    if (!pending)
        return error_set(error, -ENOMEM, "out of memory");
    if (purge_init(&pending->purge, control->params.dataplane, request->scope, request->tenant,
                   subject, pending->room, error) < 0) {
        free(pending);
        return -EINVAL;
    }
    pending->control = control;
    pending->request = *request;
    describe(pending, subject);
    pending->purge.errand.done = on_purged;
    errands_start(control->errands, &pending->purge.errand);
    return 0;
}
