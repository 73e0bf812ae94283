#include "controlplane/admin/snapshot_report.h"

#include "controlplane/admin/json.h"
#include "controlplane/core/snapshotter.h"

static const char *const outcome_names[] = {
#define X(name, text) text,
    LOAD_OUTCOMES(X)
#undef X
};

static json_t *report_saving(const struct saving_report *report)
{
    json_t *object = with_count(json_object(), "time", report->wall / SECOND);
    object = with_seconds(object, "seconds", report->duration);
    object = WITH_FIGURE(object, report, objects);
    return WITH_FIGURE(object, report, bytes);
}

static void on_snapshot(void *request, const struct saving_report *report,
                        const struct error *error)
{
    if (error)
        call_refuse(request, HTTP_SERVUNAVAIL, error->message);
    else
        call_answer(request, report_saving(report));
}

int handle_snapshot(const struct call *call, struct error *error)
{
    return snapshotter_start(call->control->snapshotter, on_snapshot, call->request, error);
}

static json_t *with_error(json_t *object, const struct error *error, bool is_trusted)
{
    const char *message = is_trusted ? error->message : "see the log";
    return with(object, "error", error->message[0] ? call_printable(message) : json_null());
}

static json_t *report_load(const struct load_report *load, bool is_trusted)
{
    json_t *object = with_text(json_object(), "outcome", outcome_names[load->outcome]);
    object = with_seconds(object, "seconds", load->duration);
    object = with_seconds(object, "age", load->age);
    object = WITH_FIGURE(object, load, objects);
    object = WITH_FIGURE(object, load, saved);
    object = WITH_FIGURE(object, load, purged);
    object = WITH_FIGURE(object, load, unwanted);
    object = WITH_FIGURE(object, load, faults);
    return with_error(object, &load->error, is_trusted);
}

static const struct journal_figures *journal_figures_of(const struct control *control)
{
    static const struct journal_figures none;
    const struct bookkeeper *bookkeeper = snapshotter_bookkeeper(control->snapshotter);
    return bookkeeper ? bookkeeper_figures(bookkeeper) : &none;
}

static json_t *report_journal(const struct journal_figures *figures, bool is_trusted)
{
    json_t *object = WITH_FIGURE(json_object(), figures, bytes);
    return with_error(WITH_FIGURE(object, figures, failed), &figures->last_error, is_trusted);
}

json_t *report_snapshots(const struct control *control, bool is_trusted)
{
    const char *path = control->params.config->state_dir;
    if (!path)
        return json_null();
    const struct snapshot_figures *figures = snapshotter_figures(control->snapshotter);
    json_t *object =
        with(json_object(), "state_dir", is_trusted ? call_printable(path) : json_null());
    object = with_flag(object, "writing", figures->is_writing);
    object = WITH_FIGURE(object, figures, succeeded);
    object = WITH_FIGURE(object, figures, failed);
    object = with_error(object, &figures->last_error, is_trusted);
    object = with(object, "last", figures->succeeded ? report_saving(&figures->last) : json_null());
    object = with(object, "load", report_load(&figures->load, is_trusted));
    return with(object, "journal", report_journal(journal_figures_of(control), is_trusted));
}

static void add_metric(struct metrics *metrics, const char *name, enum counter_kind kind,
                       const char *help, uint64_t count)
{
    metrics_family(metrics, name, kind, help);
    metrics_count(metrics, NULL, count);
}

static void add_last(struct metrics *metrics, const struct saving_report *last)
{
    add_metric(metrics, "snapshot_timestamp_seconds", COUNTER_GAUGE,
               "When the latest good snapshot began", last->wall / SECOND);
    add_metric(metrics, "snapshot_bytes", COUNTER_GAUGE, "Size of the latest good snapshot",
               last->bytes);
    add_metric(metrics, "snapshot_objects", COUNTER_GAUGE,
               "Responses and slices in the latest good snapshot", last->objects);
    metrics_family(metrics, "snapshot_duration_seconds", COUNTER_GAUGE,
                   "How long the latest good snapshot took");
    metrics_real(metrics, NULL, (double)last->duration / SECOND);
}

void snapshot_metrics(struct metrics *metrics, const struct control *control)
{
    if (!control->params.config->state_dir)
        return;
    const struct snapshot_figures *figures = snapshotter_figures(control->snapshotter);
    const struct journal_figures *journal = journal_figures_of(control);
    metrics_family(metrics, "snapshots", COUNTER_TOTAL, "Attempts to write a snapshot");
    metrics_count(metrics, LABELS("result", "succeeded"), figures->succeeded);
    metrics_count(metrics, LABELS("result", "failed"), figures->failed);
    if (figures->succeeded > 0)
        add_last(metrics, &figures->last);
    add_metric(metrics, "snapshot_loaded_objects", COUNTER_GAUGE,
               "Responses and slices that the start loaded", figures->load.objects);
    add_metric(metrics, "snapshot_load_faults", COUNTER_GAUGE,
               "Files and sections that the start could not use", figures->load.faults);
    add_metric(metrics, "journal_bytes", COUNTER_GAUGE, "Size of the journal's records",
               journal->bytes);
    add_metric(metrics, "journal_failures", COUNTER_TOTAL, "Writes to the journal that failed",
               journal->failed);
}
