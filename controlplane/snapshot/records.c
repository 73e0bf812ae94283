#include "controlplane/snapshot/records.h"

/* An object's stamp of use cannot tell much longer times apart. */
#define LONGEST_IDLE (SECOND * 3600 * 24 * 365 * 2)

/* These numbers are stored. */
enum record_kind {
    RECORD_WHOLE = 1,
    RECORD_SLICED = 2,
    RECORD_SLICE = 3,
};

#define FLAGS(X)                                                                                   \
    X(1, is_secure)                                                                                \
    X(2, freshness.may_be_stale)                                                                   \
    X(4, freshness.serves_disconnected)                                                            \
    X(8, freshness.has_validator)                                                                  \
    X(16, freshness.stated)

static void pack_response(struct packer *out, const struct saved_object *saved, uint64_t moment)
{
    uint32_t flags = 0;
#define X(bit, member) flags |= saved->member ? (bit) : 0;
    FLAGS(X)
#undef X
    pack_u32(out, saved->port);
    pack_u32(out, flags);
    pack_u64(out, moment - (uint64_t)saved->freshness.born);
    pack_u32(out, saved->freshness.lifetime);
    pack_u32(out, saved->freshness.while_revalidate);
    pack_u32(out, saved->freshness.if_error);
    pack_text(out, saved->url);
    pack_text(out, saved->selector);
    pack_text(out, saved->head);
}

void record_pack(struct packer *out, const struct saved_object *saved, uint64_t moment)
{
    pack_u32(out, saved->kind == OBJECT_WHOLE    ? RECORD_WHOLE
                  : saved->kind == OBJECT_SLICED ? RECORD_SLICED
                                                 : RECORD_SLICE);
    pack_u32(out, saved->tenant);
    pack_u64(out, saved->length);
    pack_real(out, saved->heat);
    pack_u64(out, saved->hits);
    pack_u64(out, moment - (uint64_t)saved->used);
    pack_u64(out, saved->version);
    if (saved->kind == OBJECT_PART)
        pack_u64(out, saved->start);
    else
        pack_response(out, saved, moment);
}

/* How long ago something is now. What happened while the snapshot was written is stored as less
 * than 0. */
static uint64_t unpack_ago(struct unpacker *in, const struct passage *passage)
{
    int64_t then = (int64_t)unpack_u64(in);
    if (!unpack_require(in, then > -(int64_t)RECORD_LONGEST_TIME &&
                                then < (int64_t)RECORD_LONGEST_TIME))
        return 0;
    int64_t now = then + (int64_t)passage->elapsed;
    return MAX_OF(now, 0);
}

static void unpack_response(struct saved_object *saved, struct unpacker *in,
                            const struct passage *passage)
{
    struct http_freshness *freshness = &saved->freshness;
    uint32_t port = unpack_u32(in);
    unpack_require(in, port <= UINT16_MAX);
    saved->port = (uint16_t)port;
    uint32_t flags = unpack_u32(in);
#define X(bit, member) saved->member = flags & (bit);
    FLAGS(X)
#undef X
    uint64_t age = unpack_ago(in, passage);
    freshness->lifetime = unpack_u32(in);
    freshness->while_revalidate = unpack_u32(in);
    freshness->if_error = unpack_u32(in);
    /* Of unknown age, it is too old to be served without the origin's word. */
    uint64_t spent = ((uint64_t)freshness->lifetime + freshness->while_revalidate) * SECOND;
    if (passage->is_unknown)
        age = MAX_OF(age, spent);
    freshness->born = (int64_t)passage->now - (int64_t)age;
    saved->url = unpack_text(in);
    saved->selector = unpack_text(in);
    saved->head = unpack_text(in);
}

int record_unpack(struct saved_object *saved, struct span description,
                  const struct passage *passage)
{
    struct unpacker in = {description, false};
    uint32_t kind = unpack_u32(&in);
    *saved = (struct saved_object){.kind = kind == RECORD_WHOLE    ? OBJECT_WHOLE
                                           : kind == RECORD_SLICED ? OBJECT_SLICED
                                                                   : OBJECT_PART};
    if (kind > RECORD_SLICE)
        return -ENOTSUP;
    saved->tenant = unpack_u32(&in);
    saved->length = unpack_u64(&in);
    saved->heat = unpack_real(&in);
    saved->hits = unpack_u64(&in);
    uint64_t idle = unpack_ago(&in, passage);
    saved->used = (int64_t)passage->now - (int64_t)MIN_OF(idle, LONGEST_IDLE);
    saved->version = unpack_u64(&in);
    if (kind == RECORD_SLICE)
        saved->start = unpack_u64(&in);
    else
        unpack_response(saved, &in, passage);
    return unpack_require(&in, kind != 0 && saved->tenant < MAX_TENANT_IDS) ? 0 : -EBADMSG;
}
