/* What berthctl says of snapshots. */
#pragma once

#include <jansson.h>

void view_snapshot(const json_t *answer);

/* The lines for the status's member `snapshots`; none if it is null. */
void view_snapshot_status(const json_t *snapshots);
