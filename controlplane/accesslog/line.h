/* One record as one line of the access log. Whatever a client sent stays inside its field. Pure. */
#pragma once

#include "controlplane/config/config.h"
#include "dataplane/base/text.h"
#include "dataplane/serve/access_ring.h"

/* An escape turns a byte into at most six. */
static inline size_t access_line_room(const struct access_record *record)
{
    return 6 * (size_t)record->size + 512;
}

/* Remembers the last second and address as text, since neighbouring lines often share them. */
struct access_stamps {
    int64_t wall_offset; /* clock_wall less clock_now; its user keeps this up to date */
    int64_t second;
    char common[sizeof("01/Jan/2000:00:00:00 +0000")];
    char iso[sizeof("2000-01-01T00:00:00")];
    struct address address;
    char address_text[ADDRESS_TEXT_SIZE];
    size_t address_length;
};

/* `out` must have access_line_room. `stamps` starts zeroed. */
void access_line_write(struct text *out, enum config_access_format format,
                       const struct access_record *record, struct access_stamps *stamps);
