#include "controlplane/snapshot/purged.h"

#include "controlplane/snapshot/container.h"
#include "dataplane/cache/key.h"
#include "dataplane/http/syntax.h"

void purged_pack(struct packer *out, enum journal_record kind, struct span tenant,
                 struct span subject)
{
    pack_u32(out, kind);
    pack_text(out, tenant);
    pack_text(out, subject);
}

void purged_pack_mark(struct packer *out, uint64_t snapshot)
{
    uint64_t id = htole64(snapshot);
    purged_pack(out, JOURNAL_MARK, SPAN(""), (struct span){(const char *)&id, sizeof(id)});
}

static uint64_t digest_of(enum journal_record kind, struct span tenant, struct span subject)
{
    return container_checksum(subject, container_checksum(tenant, kind));
}

static int add(struct bytes *set, uint64_t number)
{
    return bytes_add(set, (struct span){(const char *)&number, sizeof(number)});
}

static int ascending(const void *a, const void *b)
{
    uint64_t first = *(const uint64_t *)a;
    uint64_t second = *(const uint64_t *)b;
    return (first > second) - (first < second);
}

/* Sorts it, and drops repeats. */
static void settle(struct bytes *set)
{
    uint64_t *numbers = (uint64_t *)set->data;
    size_t count = set->length / sizeof(*numbers);
    size_t kept = 0;
    if (count > 0)
        qsort(numbers, count, sizeof(*numbers), ascending);
    for (size_t i = 0; i < count; i++)
        if (kept == 0 || numbers[i] != numbers[kept - 1])
            numbers[kept++] = numbers[i];
    set->length = kept * sizeof(*numbers);
}

static bool holds(const struct purged *purged, uint64_t digest)
{
    size_t count = purged->digests.length / sizeof(digest);
    return count > 0 && bsearch(&digest, purged->digests.data, count, sizeof(digest), ascending);
}

static int add_digests(struct purged *purged, struct span digests)
{
    struct unpacker in = {digests, false};
    int result = digests.length % sizeof(uint64_t) == 0 ? 0 : -EBADMSG;
    while (result == 0 && in.rest.length > 0)
        result = add(&purged->digests, unpack_u64(&in));
    return result;
}

static int add_record(struct purged *purged, uint32_t kind, struct span tenant, struct span subject)
{
    switch (kind) {
    case JOURNAL_MARK:
        return 0;
    case JOURNAL_URL:
        return add(&purged->digests, key_lasting_digest(subject));
    case JOURNAL_PREFIX:
        return add(&purged->prefix_lengths, subject.length)
                   ?: add(&purged->digests, digest_of(kind, SPAN(""), subject));
    case JOURNAL_TAG:
        purged->has_tags = true;
        return add(&purged->digests, digest_of(kind, tenant, subject));
    case JOURNAL_TENANT:
        return add(&purged->digests, digest_of(kind, tenant, SPAN("")));
    case JOURNAL_DIGESTS:
        return add_digests(purged, subject);
    default: /* also a later release's, which may cover anything */
        purged->covers_everything = true;
        return 0;
    }
}

int purged_init(struct purged *purged, struct span records, uint64_t snapshot)
{
    *purged = (struct purged){0};
    struct unpacker in = {records, false};
    bool is_marked = false;
    int result = 0;
    while (result == 0 && in.rest.length > 0) {
        uint32_t kind = unpack_u32(&in);
        struct span tenant = unpack_text(&in);
        struct span subject = unpack_text(&in);
        if (in.failed)
            result = -EBADMSG;
        else if (is_marked)
            result = add_record(purged, kind, tenant, subject);
        else if (kind == JOURNAL_MARK && subject.length == sizeof(snapshot))
            is_marked = unpack_u64(&(struct unpacker){subject, false}) == snapshot;
    }
    settle(&purged->digests);
    settle(&purged->prefix_lengths);
    if (result == 0 && !is_marked)
        result = -ENOENT;
    purged->covers_everything |= result < 0;
    return result;
}

void purged_release(struct purged *purged)
{
    bytes_release(&purged->digests);
    bytes_release(&purged->prefix_lengths);
}

static bool covers_prefix(const struct purged *purged, struct span url)
{
    const uint64_t *lengths = (const uint64_t *)purged->prefix_lengths.data;
    size_t count = purged->prefix_lengths.length / sizeof(*lengths);
    for (size_t i = 0; i < count && lengths[i] <= url.length; i++)
        if (holds(purged, digest_of(JOURNAL_PREFIX, SPAN(""), (struct span){url.data, lengths[i]})))
            return true;
    return false;
}

/* Tags are parted as in http_has_tag, which would have to be asked for each purge in turn. */
static bool covers_tag(const struct purged *purged, struct span tenant,
                       const struct http_head *head, enum http_field_id id, const char *separators)
{
    for (const struct http_field *field = NULL; (field = http_next_field(head, id, field));) {
        for (struct span rest = field->value; rest.length > 0;) {
            struct span tag = http_trim(http_take_until(&rest, separators));
            if (tag.length > 0 && holds(purged, digest_of(JOURNAL_TAG, tenant, tag)))
                return true;
            http_take(&rest, rest.length > 0);
        }
    }
    return false;
}

bool purged_covers(const struct purged *purged, struct span tenant, struct span url,
                   const struct http_head *head)
{
    if (purged->covers_everything || purged->digests.length == 0)
        return purged->covers_everything;
    if (holds(purged, key_lasting_digest(url)) || covers_prefix(purged, url) ||
        holds(purged, digest_of(JOURNAL_TENANT, tenant, SPAN(""))))
        return true;
    return purged->has_tags &&
           (covers_tag(purged, tenant, head, HTTP_FIELD_SURROGATE_KEY, " \t,") ||
            covers_tag(purged, tenant, head, HTTP_FIELD_CACHE_TAG, ","));
}
