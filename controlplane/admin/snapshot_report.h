/* Snapshots in the admin API and the metrics. docs/snapshots.md describes the fields. */
#pragma once

#include "controlplane/admin/call.h"
#include "controlplane/admin/metrics.h"

/* Writes a snapshot, and answers when it is on the disk. */
call_handler handle_snapshot;

/* The member of the status; null without state_dir. Only the trusted see paths and errors. */
json_t *report_snapshots(const struct control *control, bool is_trusted);

void snapshot_metrics(struct metrics *metrics, const struct control *control);
