/*
 * Loads a snapshot and a journal into a real store. The input is a list of edits to a valid pair.
 * Most are made before the checksums are, so that these hide nothing from the parsers; the rest are
 * made to the finished files.
 */
#include <unistd.h>

#include "tests/fuzz/http/fuzz.h"
#include "tests/unit/snapshot/rig.h"

/* What an edit is made to: one of the sections, or these. */
enum {
    IN_RECORDS = SAMPLE_SECTIONS,
    IN_SNAPSHOT_FILE,
    IN_JOURNAL_FILE,
    PLACES,
};

enum operation {
    OVERWRITE,
    INSERT,
    REMOVE,
    REPEAT, /* the text from the offset on */
    OPERATIONS,
};

#define LONGEST_SECTION (64 * KIB)

struct edit {
    unsigned place;
    enum operation operation;
    size_t offset;
    struct span text;
};

static bool next_edit(struct unpacker *in, struct edit *edit)
{
    unsigned choice = unpack_number(in, 1);
    edit->place = choice % PLACES;
    edit->operation = choice / PLACES % OPERATIONS;
    edit->offset = unpack_number(in, 2);
    size_t length = unpack_number(in, 1);
    edit->text = unpack_raw(in, MIN_OF(length, in->rest.length));
    return !in->failed;
}

static void edit_bytes(struct bytes *bytes, const struct edit *edit)
{
    struct span old = bytes->length ? bytes_span(bytes) : SPAN("");
    size_t offset = edit->offset % (old.length + 1);
    struct span tail = span_after(old, offset);
    struct bytes edited = {0};
    bytes_add(&edited, (struct span){old.data, offset});
    if (edit->operation == REPEAT && old.length < LONGEST_SECTION)
        bytes_add(&edited, tail);
    if (edit->operation == OVERWRITE || edit->operation == INSERT)
        bytes_add(&edited, edit->text);
    if (edit->operation == OVERWRITE || edit->operation == REMOVE)
        tail = span_after(tail, MIN_OF(edit->text.length, tail.length));
    bytes_add(&edited, tail);
    bytes_release(bytes);
    *bytes = edited;
}

static void edit_file(const struct rig *rig, const struct edit *edit)
{
    int file = rig_open_file(rig, edit->place == IN_JOURNAL_FILE ? JOURNAL_FILE : SNAPSHOT_FILE);
    size_t offset = edit->offset % (lseek(file, 0, SEEK_END) + 1);
    int result = edit->operation == REMOVE ? ftruncate(file, (off_t)offset)
                                           : file_write(file, offset, edit->text);
    assert(result == 0);
    close(file);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct rig *rig;
    if (!rig)
        rig = rig_open();
    struct unpacker in = {{(const char *)data, size}, false};
    rig->settings.serve.slice = 16 * (1 + unpack_number(&in, 1) % 8);

    struct sample sample;
    struct edit edit;
    bool is_forged = false;
    sample_init(&sample, rig);
    for (struct unpacker edits = in; next_edit(&edits, &edit);) {
        if (edit.place <= IN_RECORDS) {
            edit_bytes(edit.place == IN_RECORDS ? &sample.journal.bytes
                                                : &sample.sections[edit.place].bytes,
                       &edit);
            is_forged = true;
        }
    }
    rig_write(rig, &sample);
    sample_release(&sample);
    while (next_edit(&in, &edit))
        if (edit.place > IN_RECORDS)
            edit_file(rig, &edit);

    /* Mere damage may cost objects, but never alters one, nor brings back a purged one. */
    struct rig_result result = rig_load(rig);
    assert(is_forged || result.wrong == 0);
    return 0;
}
