/* The journal's records, and what they say of a snapshot's objects. Pure. */
#pragma once

#include "dataplane/base/packing.h"
#include "dataplane/http/head.h"

/* These numbers are stored. */
enum journal_record {
    JOURNAL_MARK = 1, /* what follows has happened since the snapshot with this id began */
    JOURNAL_URL = 2,
    JOURNAL_PREFIX = 3,
    JOURNAL_TAG = 4,
    JOURNAL_TENANT = 5,
    JOURNAL_DIGESTS = 6, /* key_lasting_digest of each of many URLs */
    JOURNAL_EVERYTHING = 7,
};

/* `tenant` is a name, for a tag or a tenant. A URL is purged whichever tenant has it. */
void purged_pack(struct packer *out, enum journal_record kind, struct span tenant,
                 struct span subject);
void purged_pack_mark(struct packer *out, uint64_t snapshot);

/*
 * What has been purged since one snapshot began. It keeps digests only, so it may cover an object
 * that it need not, with a chance of 2^-64 for each pair.
 */
struct purged {
    bool covers_everything;
    bool has_tags;
    struct bytes digests;        /* sorted, of uint64_t */
    struct bytes prefix_lengths; /* likewise */
};

/* -ENOENT if the snapshot has no mark. After any failure it covers everything. Release it always.
 */
int purged_init(struct purged *purged, struct span records, uint64_t snapshot);
void purged_release(struct purged *purged);

bool purged_covers(const struct purged *purged, struct span tenant, struct span url,
                   const struct http_head *head);
