#include "tests/unit/snapshot/rig.h"

#include <assert.h>
#include <fcntl.h>
#include <sched.h>
#include <stdio.h>
#include <unistd.h>

#include <rte_eal.h>

#include "controlplane/snapshot/records.h"
#include "dataplane/base/random.h"
#include "dataplane/cache/cache.h"
#include "dataplane/http/parser.h"
#include "dataplane/serve/tenants.h"

#define CAPACITY MIB
#define TENANT_ID 1
#define PLAIN_HEAD "HTTP/1.1 200 OK\r\nCache-Status: up; hit\r\nETag: \"1\"\r\n\r\n"

static const char *const section_names[SAMPLE_SECTIONS] = {
    SECTION_CONTEXT, "learner",       SECTION_OBJECTS, SECTION_MORE,
    SECTION_MORE,    SECTION_OBJECTS, SECTION_END};

static struct rig the_rig;

static int take_section(void *context, const char *name, struct span payload UNUSED,
                        struct error *error UNUSED)
{
    ((struct rig *)context)->learner_sections += strcmp(name, "learner") == 0;
    return 0;
}

void rig_close(void)
{
    unlinkat(the_rig.folder.descriptor, SNAPSHOT_FILE, 0);
    unlinkat(the_rig.folder.descriptor, JOURNAL_FILE, 0);
    rmdir(the_rig.folder.path);
}

static struct store *open_store(void)
{
    char lcore[32];
    snprintf(lcore, sizeof(lcore), "--lcores=0@%d", sched_getcpu());
    char *arguments[] = {"rig",      lcore,  "--no-huge",      "--no-shconf",
                         "--no-pci", "-m64", "--no-telemetry", "--log-level=1"};
    int started = rte_eal_init(COUNT_OF(arguments), arguments);
    assert(started >= 0);
    struct error error;
    struct store *store = store_create(&(struct store_params){.worker_count = 1,
                                                              .numa_nodes = (int[]){0},
                                                              .capacity = CAPACITY,
                                                              .quotas = (uint64_t[]){0, CAPACITY},
                                                              .tenant_count = TENANT_ID + 1,
                                                              .max_objects = 256,
                                                              .max_variants = 4,
                                                              .max_pins = 1},
                                       &error);
    assert(store);
    return store;
}

struct rig *rig_open(void)
{
    static char *hosts[] = {"a.example"};
    static char *patterns[] = {"utm*"};
    static struct tenant_settings tenant = {.name = "a",
                                            .id = TENANT_ID,
                                            .hosts = hosts,
                                            .host_count = 1,
                                            .ignore_query = patterns,
                                            .ignore_query_count = 1};
    struct rig *rig = &the_rig;
    struct error error;
    snprintf(rig->folder.path, sizeof(rig->folder.path), "%s/berth-XXXXXX",
             getenv("TMPDIR") ?: "/tmp");
    int opened = mkdtemp(rig->folder.path) ? folder_open(&rig->folder, &error) : -errno;
    assert(opened == 0);
    atexit(rig_close);

    struct store *store = open_store();
    rig->settings = (struct dataplane_settings){.tenants = &tenant,
                                                .tenant_count = 1,
                                                .serve.slice = SAMPLE_SLICE,
                                                .origin = ORIGIN_SETTINGS_DEFAULT};
    rig->params = (struct loader_params){
        .folder = &rig->folder,
        .journal = journal_create(&rig->folder),
        .restoration = {store, tenants_create(&tenant, 1, &store->secret), &rig->settings},
        .take_section = take_section,
        .context = rig,
        .is_quiet = true};
    return rig;
}

/* No two of the sample's bodies have one length, so that tells them apart. */
static char byte_of(uint64_t length, uint64_t offset)
{
    return (char)(random_mix(length << 32 | offset));
}

static void pack_bytes(struct packer *out, uint64_t length, uint64_t start, uint64_t end)
{
    for (uint64_t offset = start; offset < end; offset++)
        pack_raw(out, &(char){byte_of(length, offset)}, 1);
}

static void pack_object(struct packer *out, struct saved_object saved, uint64_t first_bytes)
{
    struct packer description = {0};
    saved.tenant = TENANT_ID;
    saved.heat = 2;
    record_pack(&description, &saved, 0);
    pack_text(out, bytes_span(&description.bytes));
    pack_u32(out, first_bytes);
    pack_bytes(out, saved.kind == OBJECT_PART ? SAMPLE_SLICED_LENGTH : saved.length, saved.start,
               saved.start + first_bytes);
    bytes_release(&description.bytes);
}

static struct saved_object response(const char *url, uint64_t length, const char *head)
{
    return (struct saved_object){.kind = OBJECT_WHOLE,
                                 .length = length,
                                 .freshness.lifetime = 60,
                                 .url = span_of(url),
                                 .head = span_of(head)};
}

void sample_init(struct sample *sample, const struct rig *rig)
{
    *sample = (struct sample){0};
    struct moment moment = moment_now();
    context_pack(&sample->sections[0], &moment, &rig->settings);
    pack_u32(&sample->sections[1], 1);

    struct packer *out = &sample->sections[2];
    pack_object(out, response("a.example/small?q", 5, PLAIN_HEAD), 5);
    pack_object(out, response("a.example/purged", 6, "HTTP/1.1 200 \r\nCache-Tag: x, y\r\n\r\n"),
                6);
    struct saved_object saved = response("a.example/v", 0, "HTTP/1.1 404 \r\nVary: A\r\n\r\n");
    saved.selector = SPAN("a:1\n");
    pack_object(out, saved, 0);
    saved = response("a.example/film", SAMPLE_SLICED_LENGTH, PLAIN_HEAD);
    saved.kind = OBJECT_SLICED;
    saved.version = 7;
    pack_object(out, saved, 0);
    pack_object(out, response("a.example/long", 90, PLAIN_HEAD), 30);
    pack_bytes(&sample->sections[3], 90, 30, 60);
    pack_bytes(&sample->sections[4], 90, 60, 90);

    static const unsigned indices[] = {3, 0, 4, 1, 2};
    for (size_t i = 0; i < COUNT_OF(indices); i++) {
        saved =
            (struct saved_object){OBJECT_PART, .version = 7, .start = indices[i] * SAMPLE_SLICE};
        saved.length = MIN_OF(SAMPLE_SLICE, SAMPLE_SLICED_LENGTH - saved.start);
        pack_object(&sample->sections[5], saved, saved.length);
    }

    purged_pack(&sample->journal, JOURNAL_TENANT, SPAN("a"), SPAN(""));
    purged_pack_mark(&sample->journal, SAMPLE_ID);
    purged_pack(&sample->journal, JOURNAL_PREFIX, SPAN(""), SPAN("a.example/other"));
    purged_pack(&sample->journal, JOURNAL_DIGESTS, SPAN(""), SPAN("12345678"));
    purged_pack(&sample->journal, JOURNAL_TAG, SPAN("a"), SPAN("y"));
}

void sample_release(struct sample *sample)
{
    for (size_t i = 0; i < SAMPLE_SECTIONS; i++)
        bytes_release(&sample->sections[i].bytes);
    bytes_release(&sample->journal.bytes);
}

int rig_open_file(const struct rig *rig, const char *name)
{
    int descriptor = folder_open_file(&rig->folder, name, O_RDWR);
    assert(descriptor >= 0);
    return descriptor;
}

void rig_write(const struct rig *rig, const struct sample *sample)
{
    struct container file = {folder_create_file(&rig->folder, SNAPSHOT_FILE), .id = SAMPLE_ID};
    int result = container_begin(&file, SNAPSHOT_MAGIC);
    for (size_t i = 0; i < SAMPLE_SECTIONS; i++)
        result |= container_write(&file, section_names[i], bytes_span(&sample->sections[i].bytes));
    close(file.descriptor);

    /* Not through journal_replace, which waits for the disk. */
    struct span records = bytes_span(&sample->journal.bytes);
    struct packer rest = {0};
    pack_u64(&rest, records.length);
    pack_u64(&rest, container_checksum(records, 0));
    pack_raw(&rest, records.data, records.length);
    file = (struct container){.descriptor = folder_create_file(&rig->folder, JOURNAL_FILE)};
    result |= container_begin(&file, JOURNAL_MAGIC);
    result |= file_write(file.descriptor, CONTAINER_HEADER_SIZE, bytes_span(&rest.bytes));
    close(file.descriptor);
    bytes_release(&rest.bytes);
    assert(result == 0);
}

static bool has_sample_bytes(const struct object *object, uint64_t length, uint64_t start)
{
    struct body_cursor cursor = {0};
    uint64_t filled = object_progress(object).filled;
    assert(filled == object_length(object));
    bool is_same = true;
    for (uint64_t offset = 0; offset < filled;) {
        struct piece piece = object_read(object, &cursor, offset, filled);
        for (uint32_t i = 0; i < piece.length; i++)
            is_same &= piece.data[i] == byte_of(length, start + offset++);
    }
    return is_same;
}

static bool is_right(const struct rig *rig, const struct object *object)
{
    static struct http_head head;
    assert(object_progress(object).state == BODY_COMPLETE);
    if (object->kind == OBJECT_PART) {
        uint64_t version, index;
        key_read_slice(object_url(object), &version, &index);
        assert(object_length(object) <= rig->settings.serve.slice);
        return has_sample_bytes(object, SAMPLE_SLICED_LENGTH, index * rig->settings.serve.slice);
    }
    struct span text = object_head(object);
    int parsed = http_parse_response(&head, text, text.length + 1);
    assert(parsed == (int)text.length && head.status == object->status);
    assert(span_starts_with(object_url(object), SPAN("a.example/")));
    if (http_has_tag(&head, SPAN("y")))
        return false;
    return object->kind == OBJECT_SLICED ? object_length(object) == SAMPLE_SLICED_LENGTH
                                         : has_sample_bytes(object, object_length(object), 0);
}

struct rig_result rig_load(struct rig *rig)
{
    struct rig_result result = {0};
    rig->learner_sections = 0;
    loader_run(&rig->params, &result.report);

    struct cache *cache = store_cache(rig->params.restoration.store, 0);
    struct shard *shard = cache->shard;
    uint64_t seen = 0;
    for (uint32_t at = 0; at < shard->index.capacity && seen < result.report.objects; at++)
        for (struct object *object = index_chain_at(&shard->index, at); object;
             object = object->next, seen++)
            result.wrong += !is_right(rig, object);
    assert(seen == result.report.objects);
    assert(partitions_usage(shard->partitions, TENANT_ID)->bytes <= CAPACITY);

    while (partitions_evict(shard->partitions, TENANT_ID))
        continue;
    while (shard->index.retired.count > 0)
        index_reclaim(&shard->index);
    while (shard->orphans.count > 0)
        fifo_pop(&shard->orphans);
    return result;
}
