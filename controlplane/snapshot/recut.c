#include "controlplane/snapshot/recut.h"

#include "controlplane/snapshot/folder.h"

#define READ_SIZE (64 * KIB)

struct scrap {
    uint64_t version;
    uint64_t start; /* within the sliced body */
    uint64_t end;
    uint64_t position;
    double heat;
    int64_t used;
    unsigned tenant;
};

struct cutter {
    struct restoration *restoration;
    int descriptor;
    uint64_t slice_size;
};

void recut_note(struct recut *recut, const struct saved_object *slice, uint64_t position,
                uint64_t length)
{
    struct scrap scrap = {slice->version, slice->start, slice->start + length, position,
                          slice->heat,    slice->used,  slice->tenant};
    if (length > 0)
        bytes_add(&recut->scraps, (struct span){(const char *)&scrap, sizeof(scrap)});
}

static int in_order(const void *a, const void *b)
{
    const struct scrap *first = a;
    const struct scrap *second = b;
    if (first->version != second->version)
        return first->version < second->version ? -1 : 1;
    return (first->start > second->start) - (first->start < second->start);
}

/* The scraps from `scrap` on cover the slice without a gap. */
static int fill(const struct cutter *cutter, const struct scrap *scrap,
                const struct saved_object *slice)
{
    char buffer[READ_SIZE];
    for (uint64_t at = slice->start, end = at + slice->length; at < end;) {
        while (scrap->end <= at)
            scrap++;
        size_t count = MIN_OF(MIN_OF(end, scrap->end) - at, sizeof(buffer));
        int result =
            file_read(cutter->descriptor, scrap->position + (at - scrap->start), buffer, count);
        if (result < 0)
            return result;
        restoration_append(cutter->restoration, (struct span){buffer, count});
        at += count;
    }
    return 0;
}

/* The scraps from `scrap` on cover a body up to `end` without a gap. */
static int cut_run(const struct cutter *cutter, const struct scrap *scrap, uint64_t end)
{
    uint64_t size = cutter->slice_size;
    struct saved_object slice = {.kind = OBJECT_PART,
                                 .tenant = scrap->tenant,
                                 .version = scrap->version,
                                 .start = (scrap->start + size - 1) / size * size};
    uint64_t length = restoration_sliced_length(cutter->restoration, &slice);
    int result = 0;
    for (; result == 0 && slice.start < length; slice.start += size) {
        slice.length = MIN_OF(size, length - slice.start);
        if (slice.start + slice.length > end)
            break;
        while (scrap->end <= slice.start)
            scrap++;
        slice.heat = scrap->heat;
        slice.used = scrap->used;
        if (restoration_offer(cutter->restoration, &slice, SPAN("")) == RESTORATION_TAKEN)
            result = fill(cutter, scrap, &slice);
    }
    return result;
}

int recut_finish(struct recut *recut, struct restoration *restoration, int descriptor,
                 uint64_t slice_size)
{
    struct cutter cutter = {restoration, descriptor, slice_size};
    struct scrap *scraps = (struct scrap *)recut->scraps.data;
    size_t count = recut->scraps.length / sizeof(*scraps);
    if (count > 0)
        qsort(scraps, count, sizeof(*scraps), in_order);
    int result = 0;
    for (size_t first = 0, next = 0; first < count && result == 0; first = next) {
        uint64_t end = scraps[first].end;
        for (; next < count && scraps[next].version == scraps[first].version &&
               scraps[next].start <= end;
             next++)
            end = MAX_OF(end, scraps[next].end);
        result = cut_run(&cutter, &scraps[first], end);
    }
    restoration_drop(restoration);
    bytes_release(&recut->scraps);
    return result;
}
