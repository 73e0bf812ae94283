#include <criterion/criterion.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "dataplane/cache/store.h"
#include "tests/unit/snapshot/rig.h"

static struct rig *rig;
static struct sample sample;

static void set_up(void)
{
    rig = rig_open();
    sample_init(&sample, rig);
    rig_write(rig, &sample);
}

static void tear_down(void)
{
    cr_expect_eq(arena_allocated(rig->params.restoration.store->shards[0].arena), 0);
    sample_release(&sample);
    rig_close();
}

TestSuite(loader, .init = set_up, .fini = tear_down, .timeout = 300);

static struct load_report load(void)
{
    struct rig_result result = rig_load(rig);
    cr_assert_eq(result.wrong, 0);
    return result.report;
}

static off_t size_of(int descriptor)
{
    return lseek(descriptor, 0, SEEK_END);
}

static void flip(int descriptor, off_t offset)
{
    char byte;
    cr_assert_eq(pread(descriptor, &byte, 1, offset), 1);
    byte = (char)(byte ^ 1 << offset % 8);
    cr_assert_eq(pwrite(descriptor, &byte, 1, offset), 1);
}

Test(loader, an_intact_snapshot_loads_all_but_what_was_purged_after_its_mark)
{
    struct load_report report = load();
    cr_assert_eq(report.outcome, LOAD_LOADED, "%s", report.error.message);
    cr_assert_eq(report.objects, SAMPLE_OBJECTS);
    cr_assert(report.purged == 1 && report.saved == SAMPLE_OBJECTS + 1 && report.unwanted == 0);
    cr_assert_eq(rig->learner_sections, 1);
}

Test(loader, every_flipped_bit_is_reported_and_costs_only_its_section)
{
    off_t learner = CONTAINER_HEADER_SIZE + SECTION_HEADER_SIZE + sample.sections[0].bytes.length;
    off_t objects = learner + SECTION_HEADER_SIZE + sample.sections[1].bytes.length;
    int file = rig_open_file(rig, SNAPSHOT_FILE);
    for (off_t offset = 0; offset < size_of(file); offset++) {
        flip(file, offset);
        struct load_report report = load();
        cr_assert_eq(report.outcome, LOAD_DAMAGED, "at %ld", offset);
        bool hits_learner = offset >= learner && offset < objects;
        cr_assert_eq(rig->learner_sections, offset >= CONTAINER_HEADER_SIZE && !hits_learner);
        if (hits_learner)
            cr_assert_eq(report.objects, SAMPLE_OBJECTS);
        flip(file, offset);
    }
    close(file);
}

Test(loader, every_truncation_is_reported_and_keeps_what_came_before)
{
    int file = rig_open_file(rig, SNAPSHOT_FILE);
    uint64_t before = SAMPLE_OBJECTS;
    for (off_t size = size_of(file), whole = size; size-- > 0;) {
        cr_assert_eq(ftruncate(file, size), 0);
        struct load_report report = load();
        cr_assert_eq(report.outcome, LOAD_DAMAGED, "at %ld", size);
        cr_assert_leq(report.objects, before);
        cr_assert_eq(report.objects == SAMPLE_OBJECTS, size >= whole - SECTION_HEADER_SIZE);
        before = report.objects;
    }
    close(file);
}

static void expect_only_the_learner(void)
{
    struct load_report report = load();
    cr_assert(report.outcome == LOAD_DAMAGED && report.objects == 0 && rig->learner_sections == 1);
}

Test(loader, any_damage_to_the_journal_costs_every_object)
{
    int file = rig_open_file(rig, JOURNAL_FILE);
    for (off_t offset = 0; offset < size_of(file); offset++) {
        flip(file, offset);
        expect_only_the_learner();
        flip(file, offset);
    }
    for (off_t size = size_of(file); size-- > 0;) {
        cr_assert_eq(ftruncate(file, size), 0);
        expect_only_the_learner();
    }
    close(file);
    cr_assert_eq(journal_remove(rig->params.journal), 0);
    expect_only_the_learner();
}

Test(loader, an_append_that_was_cut_short_is_ignored_and_then_overwritten)
{
    int file = rig_open_file(rig, JOURNAL_FILE);
    cr_assert_eq(file_write(file, size_of(file), SPAN("\2\0\0\0 half of a rec")), 0);
    close(file);
    cr_assert_eq(load().objects, SAMPLE_OBJECTS);

    struct packer record = {0};
    purged_pack(&record, JOURNAL_URL, SPAN(""), SPAN("a.example/film"));
    cr_assert_eq(journal_append(rig->params.journal, bytes_span(&record.bytes)), 0);
    bytes_release(&record.bytes);
    struct load_report report = load();
    cr_assert(report.outcome == LOAD_LOADED && report.objects == 3);
}

Test(loader, a_journal_that_was_swapped_for_a_copy_takes_no_more_records)
{
    load();
    rig_write(rig, &sample);
    cr_assert_eq(journal_append(rig->params.journal, SPAN("")), -ESTALE);
}

Test(loader, slices_are_cut_anew_to_any_size)
{
    for (uint64_t size = 7; size <= SAMPLE_SLICED_LENGTH + 1; size++) {
        rig->settings.serve.slice = size;
        struct load_report report = load();
        cr_assert_eq(report.outcome, LOAD_LOADED);
        cr_assert_eq(report.objects, 4 + (SAMPLE_SLICED_LENGTH + size - 1) / size, "%lu", size);
    }
}

Test(loader, a_new_slice_that_spans_a_gap_is_left_out)
{
    /* The slice that comes last in the file has bytes 128 to 191. */
    struct bytes *slices = &sample.sections[5].bytes;
    struct unpacker in = {bytes_span(slices), false};
    for (unsigned text = 0; text < 2 * 4; text++)
        unpack_text(&in);
    slices->length -= in.rest.length;
    rig_write(rig, &sample);
    rig->settings.serve.slice = 50;
    cr_assert_eq(load().objects, 4 + 4);
}

Test(loader, a_folder_in_the_snapshots_place_is_unreadable_rather_than_damaged)
{
    cr_assert_eq(folder_remove(&rig->folder, SNAPSHOT_FILE), 0);
    cr_assert_eq(load().outcome, LOAD_NONE);
    cr_assert_eq(mkdirat(rig->folder.descriptor, SNAPSHOT_FILE, 0700), 0);
    cr_expect_eq(load().outcome, LOAD_UNREADABLE);
    unlinkat(rig->folder.descriptor, SNAPSHOT_FILE, AT_REMOVEDIR);
}
