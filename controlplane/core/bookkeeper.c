#include "controlplane/core/bookkeeper.h"

#include <unistd.h>

#include "controlplane/core/clerk.h"
#include "controlplane/core/timeout.h"
#include "controlplane/snapshot/purged.h"
#include "dataplane/base/log.h"
#include "dataplane/harvest.h"

#define GLEANING_INTERVAL (250 * MILLISECOND)
#define RECENT_DIGESTS 4096

/* One visit to the disk. While it is under way, its members are the clerk's. */
struct visit {
    struct chore chore;
    struct bookkeeper *bookkeeper;
    struct packer records;
    struct list bookings;
    bool has_failed;    /* and its bookings hear so */
    struct error error; /* empty if all went well */
    uint64_t length;    /* of the journal afterwards */
};

struct collection {
    struct gleaning gleaning;
    struct bookkeeper *bookkeeper;
    bool is_under_way;
};

struct bookkeeper {
    struct control *control;
    const struct folder *folder;
    struct journal *journal; /* the clerk's */
    struct clerk *clerk;
    struct journal_figures figures;
    unsigned visits; /* under way */

    struct packer queued;
    struct list queued_bookings;
    struct visit recording;
    bool is_recording;

    struct event *timer;
    struct collection periodic;
    uint64_t recent[RECENT_DIGESTS]; /* recorded since the latest snapshot began */

    /* For the snapshot under way. */
    uint64_t snapshot;
    struct booking *beginner;
    struct collection opening;
    bool keeps_since;
    struct packer since; /* its mark, and all that has been recorded since */
    struct visit turning;
};

static void add(struct packer *to, const struct packer *records)
{
    to->failed |= records->failed || to->bytes.length > JOURNAL_LIMIT;
    if (!to->failed)
        pack_raw(to, records->bytes.data, records->bytes.length);
}

static void clear(struct packer *records)
{
    bytes_release(&records->bytes);
    records->failed = false;
}

static struct visit *visit_of(struct chore *chore)
{
    return CONTAINER_OF(chore, struct visit, chore);
}

static int write_records(struct visit *visit, int (*write)(struct journal *, struct span))
{
    struct bookkeeper *bookkeeper = visit->bookkeeper;
    int result = visit->records.failed
                     ? -ENOMEM
                     : write(bookkeeper->journal, bytes_span(&visit->records.bytes));
    visit->length = journal_length(bookkeeper->journal);
    if (result < 0)
        folder_explain(bookkeeper->folder, result, "write", JOURNAL_FILE, &visit->error);
    return result;
}

static void run_recording(struct chore *chore)
{
    struct visit *visit = visit_of(chore);
    struct bookkeeper *bookkeeper = visit->bookkeeper;
    bool was_open = journal_is_open(bookkeeper->journal);
    if (was_open && write_records(visit, journal_append) == 0)
        return;
    /* A journal that could not be read at the start may be readable at the next, so it goes too. */
    bool was_there = faccessat(bookkeeper->folder->descriptor, JOURNAL_FILE, F_OK, 0) == 0;
    int result = journal_remove(bookkeeper->journal);
    struct error cause = was_open ? visit->error : (struct error){"the journal was not readable"};
    visit->length = 0;
    visit->has_failed = result < 0;
    if (result < 0) {
        folder_explain(bookkeeper->folder, result, "write or remove", JOURNAL_FILE, &cause);
        error_format(&visit->error, "purged from memory, but a restart may bring it back: %s",
                     cause.message);
    } else if (was_open || was_there) {
        error_format(&visit->error, "a purge has made the snapshot's objects unusable: %s",
                     cause.message);
    }
}

static void run_adoption(struct chore *chore)
{
    struct visit *visit = visit_of(chore);
    bool is_open = journal_is_open(visit->bookkeeper->journal);
    visit->has_failed = write_records(visit, is_open ? journal_append : journal_replace) < 0;
}

/* If this fails, the journal is only longer than it need be. */
static void run_trimming(struct chore *chore)
{
    write_records(visit_of(chore), journal_replace);
}

static void take_outcome(struct bookkeeper *bookkeeper, struct visit *visit)
{
    struct journal_figures *figures = &bookkeeper->figures;
    figures->bytes = visit->length;
    clear(&visit->records);
    if (!visit->error.message[0])
        return;
    if (strcmp(visit->error.message, figures->last_error.message) != 0)
        log_error("%s", visit->error.message);
    figures->failed++;
    figures->last_error = visit->error;
}

static void record_queued(struct bookkeeper *bookkeeper);

static void on_visited(struct chore *chore)
{
    struct visit *visit = visit_of(chore);
    struct bookkeeper *bookkeeper = visit->bookkeeper;
    take_outcome(bookkeeper, visit);
    bookkeeper->visits--;

    /* Those who are told may start this visit again. */
    struct error error = visit->error;
    bool has_failed = visit->has_failed;
    struct list bookings;
    list_init(&bookings);
    list_splice(&bookings, &visit->bookings);
    if (visit == &bookkeeper->recording) {
        bookkeeper->is_recording = false;
        record_queued(bookkeeper);
    }
    for (struct list *link; (link = list_pop(&bookings));) {
        struct booking *booking = CONTAINER_OF(link, struct booking, link);
        booking->done(booking, has_failed ? &error : NULL);
    }
}

/* The visit takes the records over. */
static void prepare(struct bookkeeper *bookkeeper, struct visit *visit, void (*run)(struct chore *),
                    struct packer *records)
{
    *visit = (struct visit){
        .chore = {.run = run, .done = on_visited}, .bookkeeper = bookkeeper, .records = *records};
    *records = (struct packer){0};
    list_init(&visit->bookings);
    bookkeeper->visits++;
}

static bool has_queued(const struct bookkeeper *bookkeeper)
{
    return bookkeeper->queued.bytes.length > 0 || bookkeeper->queued.failed;
}

static void record_queued(struct bookkeeper *bookkeeper)
{
    if (bookkeeper->is_recording || !has_queued(bookkeeper))
        return;
    bookkeeper->is_recording = true;
    prepare(bookkeeper, &bookkeeper->recording, run_recording, &bookkeeper->queued);
    list_splice(&bookkeeper->recording.bookings, &bookkeeper->queued_bookings);
    clerk_start(bookkeeper->clerk, &bookkeeper->recording.chore);
}

static void enqueue(struct bookkeeper *bookkeeper, const struct packer *records)
{
    add(&bookkeeper->queued, records);
    if (bookkeeper->keeps_since)
        add(&bookkeeper->since, records);
}

void bookkeeper_record(struct bookkeeper *bookkeeper, const struct packer *records,
                       struct booking *booking)
{
    enqueue(bookkeeper, records);
    list_append(&bookkeeper->queued_bookings, &booking->link);
    record_queued(bookkeeper);
}

static void enqueue_gleaned(struct bookkeeper *bookkeeper, struct gleaning *gleaning)
{
    struct packer news = {0};
    for (struct packer *part = gleaning->digests; part < gleaning->digests + MAX_WORKERS; part++) {
        for (struct unpacker in = {bytes_span(&part->bytes), false}; in.rest.length > 0;) {
            uint64_t digest = unpack_u64(&in);
            uint64_t *recent = &bookkeeper->recent[digest % RECENT_DIGESTS];
            if (*recent != digest || digest == 0)
                pack_u64(&news, digest);
            *recent = digest;
        }
        news.failed |= part->failed;
        clear(part);
    }
    struct packer record = {0};
    if (news.failed)
        purged_pack(&record, JOURNAL_EVERYTHING, SPAN(""), SPAN(""));
    else if (news.bytes.length > 0)
        purged_pack(&record, JOURNAL_DIGESTS, SPAN(""), bytes_span(&news.bytes));
    enqueue(bookkeeper, &record);
    clear(&record);
    clear(&news);
}

static void on_gleaned(struct errand *errand)
{
    struct collection *collection = CONTAINER_OF(errand, struct collection, gleaning.errand);
    struct bookkeeper *bookkeeper = collection->bookkeeper;
    collection->is_under_way = false;
    enqueue_gleaned(bookkeeper, &collection->gleaning);
    record_queued(bookkeeper);
    if (collection != &bookkeeper->opening)
        return;
    /* What was invalidated before this says nothing of the objects that are picked after it. */
    memset(bookkeeper->recent, 0, sizeof(bookkeeper->recent));
    bookkeeper->keeps_since = true;
    purged_pack_mark(&bookkeeper->since, bookkeeper->snapshot);
    bookkeeper->beginner->done(bookkeeper->beginner, NULL);
}

static void collect(struct bookkeeper *bookkeeper, struct collection *collection)
{
    gleaning_init(&collection->gleaning);
    collection->gleaning.errand.done = on_gleaned;
    collection->bookkeeper = bookkeeper;
    collection->is_under_way = true;
    errands_start(bookkeeper->control->errands, &collection->gleaning.errand);
}

static void on_timer(evutil_socket_t descriptor UNUSED, short what UNUSED, void *context)
{
    struct bookkeeper *bookkeeper = context;
    /* On a slow disk, steady invalidations must not keep a stopping daemon busy for ever. */
    if (!bookkeeper->periodic.is_under_way && !bookkeeper->is_recording &&
        bookkeeper->folder->descriptor >= 0 &&
        gleaning_is_due(bookkeeper->control->params.dataplane))
        collect(bookkeeper, &bookkeeper->periodic);
}

void bookkeeper_begin(struct bookkeeper *bookkeeper, uint64_t snapshot, struct booking *booking)
{
    bookkeeper->snapshot = snapshot;
    bookkeeper->beginner = booking;
    collect(bookkeeper, &bookkeeper->opening);
}

static void turn(struct bookkeeper *bookkeeper, void (*run)(struct chore *), struct packer *records,
                 struct booking *booking)
{
    prepare(bookkeeper, &bookkeeper->turning, run, records);
    list_append(&bookkeeper->turning.bookings, &booking->link);
    clerk_start(bookkeeper->clerk, &bookkeeper->turning.chore);
}

void bookkeeper_adopt(struct bookkeeper *bookkeeper, struct booking *booking)
{
    struct packer copy = {0};
    add(&copy, &bookkeeper->since);
    turn(bookkeeper, run_adoption, &copy, booking);
}

static void run_nothing(struct chore *chore)
{
    struct visit *visit = visit_of(chore);
    visit->length = journal_length(visit->bookkeeper->journal);
}

void bookkeeper_end(struct bookkeeper *bookkeeper, bool is_replaced, struct booking *booking)
{
    if (is_replaced)
        bookkeeper->figures.last_error = (struct error){""};
    bookkeeper->keeps_since = false;
    turn(bookkeeper, is_replaced ? run_trimming : run_nothing, &bookkeeper->since, booking);
}

struct bookkeeper *bookkeeper_create(struct control *control, const struct folder *folder,
                                     struct journal *journal)
{
    struct bookkeeper *bookkeeper = calloc(1, sizeof(*bookkeeper));
    if (!bookkeeper)
        return NULL;
    bookkeeper->control = control;
    bookkeeper->folder = folder;
    bookkeeper->journal = journal;
    bookkeeper->figures.bytes = journal_length(journal);
    list_init(&bookkeeper->queued_bookings);
    bookkeeper->clerk = clerk_create(control->events, "journal");
    bookkeeper->timer = event_new(control->events, -1, EV_PERSIST, on_timer, bookkeeper);
    if (!bookkeeper->clerk || !bookkeeper->timer ||
        timeout_start(bookkeeper->timer, GLEANING_INTERVAL) < 0) {
        bookkeeper_destroy(bookkeeper);
        return NULL;
    }
    gleaning_enable(control->params.dataplane);
    return bookkeeper;
}

void bookkeeper_destroy(struct bookkeeper *bookkeeper)
{
    if (!bookkeeper)
        return;
    clerk_destroy(bookkeeper->clerk);
    timeout_free(bookkeeper->timer);
    struct gleaning last;
    gleaning_init(&last);
    gleaning_run(&last, bookkeeper->control->params.dataplane);
    enqueue_gleaned(bookkeeper, &last);
    if (has_queued(bookkeeper) && bookkeeper->folder->descriptor >= 0) {
        struct visit visit;
        prepare(bookkeeper, &visit, run_recording, &bookkeeper->queued);
        run_recording(&visit.chore);
        take_outcome(bookkeeper, &visit);
    }
    clear(&bookkeeper->queued);
    clear(&bookkeeper->since);
    free(bookkeeper);
}

bool bookkeeper_is_busy(const struct bookkeeper *bookkeeper)
{
    return bookkeeper->visits > 0;
}

const struct journal_figures *bookkeeper_figures(const struct bookkeeper *bookkeeper)
{
    return &bookkeeper->figures;
}
