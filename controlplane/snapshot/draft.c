#include "controlplane/snapshot/draft.h"

#include <fcntl.h>
#include <unistd.h>

#include "controlplane/snapshot/records.h"
#include "dataplane/cache/idle.h"
#include "dataplane/cache/tally.h"

/* Damage costs the objects of a section, and a reader holds one in memory. */
#define SECTION_SIZE (256 * KIB)
#define FLUSH_SIZE (8 * MIB)

void draft_open(struct draft *draft)
{
    int descriptor = folder_create_file(draft->folder, SNAPSHOT_DRAFT);
    draft->is_open = descriptor >= 0;
    draft->container.descriptor = descriptor;
    draft->pending_name = SECTION_OBJECTS;
    draft->result =
        draft->is_open ? container_begin(&draft->container, SNAPSHOT_MAGIC) : descriptor;
}

static int flush_range(const struct draft *draft, uint64_t start, uint64_t end, unsigned flags)
{
    if (start == end || sync_file_range(draft->container.descriptor, (off_t)start,
                                        (off_t)(end - start), flags) == 0)
        return 0;
    /* A failed write is reported once, so the last sync would not tell of it again. */
    return errno == ENOSYS || errno == EPERM || errno == EOPNOTSUPP ? 0 : -errno;
}

/*
 * Keeps pace with the disk. Otherwise the kernel would hold a second copy of the cache, and the
 * journal's syncs would wait behind it.
 */
static int flush(struct draft *draft)
{
    uint64_t end = draft->container.offset / FLUSH_SIZE * FLUSH_SIZE;
    if (end == draft->flushing)
        return 0;
    int result =
        flush_range(draft, draft->flushing, end, SYNC_FILE_RANGE_WRITE)
            ?: flush_range(draft, draft->flushed, draft->flushing, SYNC_FILE_RANGE_WRITE_AND_WAIT);
    if (draft->flushing > draft->flushed)
        posix_fadvise(draft->container.descriptor, (off_t)draft->flushed,
                      (off_t)(draft->flushing - draft->flushed), POSIX_FADV_DONTNEED);
    draft->flushed = draft->flushing;
    draft->flushing = end;
    return result;
}

void draft_add_section(struct draft *draft, const char *name, const struct packer *payload)
{
    if (draft->result == 0 && payload->failed)
        draft->result = -ENOMEM;
    if (draft->result == 0)
        draft->result = container_write(&draft->container, name, bytes_span(&payload->bytes));
    if (draft->result == 0)
        draft->result = flush(draft);
}

static void end_section(struct draft *draft, const char *next_name)
{
    if (draft->pending.bytes.length > 0 || draft->pending.failed)
        draft_add_section(draft, draft->pending_name, &draft->pending);
    draft->pending.bytes.length = 0;
    draft->pending_name = next_name;
}

static struct saved_object describe(const struct draft *draft, const struct picked *picked)
{
    const struct object *object = picked->object;
    uint64_t now = clock_now();
    struct saved_object saved = {.kind = object->kind,
                                 .tenant = object->tenant,
                                 .length = object_length(object),
                                 .heat = picked->heat,
                                 .hits = tally_hits(&object->node.tally),
                                 .used = (int64_t)(now - idle_time(object, now)),
                                 .port = object->port,
                                 .is_secure = object->is_secure,
                                 .freshness = object->freshness,
                                 .url = object_url(object),
                                 .selector = object_selector(object),
                                 .head = object_head(object)};
    if (object->kind == OBJECT_SLICED)
        saved.version = object->body->version;
    if (object->kind == OBJECT_PART) {
        key_read_slice(saved.url, &saved.version, &saved.start);
        saved.start *= draft->slice;
    }
    return saved;
}

static void copy_body(struct draft *draft, const struct object *object, struct body_cursor *cursor,
                      uint64_t offset, uint64_t end)
{
    while (offset < end) {
        struct piece piece = object_read(object, cursor, offset, end);
        pack_raw(&draft->pending, piece.data, piece.length);
        offset += piece.length;
    }
}

void draft_add_object(struct draft *draft, const struct picked *picked)
{
    if (draft->result < 0)
        return;
    struct saved_object saved = describe(draft, picked);
    uint64_t length = saved.kind == OBJECT_SLICED ? 0 : saved.length;
    uint64_t offset = MIN_OF(length, SECTION_SIZE);
    struct body_cursor cursor = {0};
    draft->description.bytes.length = 0;
    record_pack(&draft->description, &saved, draft->moment);
    draft->pending.failed |= draft->description.failed;
    pack_text(&draft->pending, bytes_span(&draft->description.bytes));
    pack_u32(&draft->pending, (uint32_t)offset);
    copy_body(draft, picked->object, &cursor, 0, offset);
    for (; offset < length && draft->result == 0; offset += SECTION_SIZE) {
        end_section(draft, SECTION_MORE);
        copy_body(draft, picked->object, &cursor, offset, MIN_OF(length, offset + SECTION_SIZE));
    }
    if (length > SECTION_SIZE || draft->pending.bytes.length >= SECTION_SIZE)
        end_section(draft, SECTION_OBJECTS);
    draft->objects++;
}

void draft_finish(struct draft *draft)
{
    end_section(draft, SECTION_END);
    draft_add_section(draft, SECTION_END, &draft->pending);
    if (draft->result == 0)
        draft->result = file_sync(draft->container.descriptor);
}

void draft_commit(struct draft *draft, bool keeps_old)
{
    if (draft->result == 0 && keeps_old) {
        int result = folder_rename(draft->folder, SNAPSHOT_FILE, SNAPSHOT_REJECTED);
        draft->result = result == -ENOENT ? 0 : result;
    }
    if (draft->result == 0)
        draft->result = folder_rename(draft->folder, SNAPSHOT_DRAFT, SNAPSHOT_FILE);
}

void draft_close(struct draft *draft)
{
    if (draft->is_open) {
        close(draft->container.descriptor);
        folder_remove(draft->folder, SNAPSHOT_DRAFT);
    }
    draft->is_open = false;
    bytes_release(&draft->pending.bytes);
    bytes_release(&draft->description.bytes);
}
