#include "app/berthctl/snapshot_views.h"

#include <inttypes.h>

#include "app/berthctl/fields.h"

static void print_saving(const json_t *saving)
{
    char size[UNITS_TEXT_SIZE];
    uint64_t objects = count_in(saving, "objects");
    printf("%" PRIu64 " object%s (%s) in %.1f s", objects, plural(objects),
           size_in(saving, "bytes", size), real_in(saving, "seconds"));
}

void view_snapshot(const json_t *answer)
{
    printf("Wrote a snapshot of ");
    print_saving(answer);
    printf(".\n");
}

static void print_error(const char *what, const json_t *part)
{
    const char *error = text_in(part, "error", NULL);
    if (error)
        printf("%s: %s\n", what, error);
}

void view_snapshot_status(const json_t *snapshots)
{
    if (!json_is_object(snapshots))
        return;
    const json_t *load = json_object_get(snapshots, "load");
    const json_t *last = json_object_get(snapshots, "last");
    printf("Snapshots: %" PRIu64 " objects loaded at the start; %" PRIu64 " written, %" PRIu64
           " failed%s",
           count_in(load, "objects"), count_in(snapshots, "succeeded"),
           count_in(snapshots, "failed"), flag_in(snapshots, "writing") ? ", one under way" : "");
    if (json_is_object(last)) {
        char text[UNITS_TEXT_SIZE];
        uint64_t now = clock_wall() / SECOND;
        uint64_t then = count_in(last, "time");
        printf("; the latest, %s ago, ",
               units_format_duration((now > then ? now - then : 0) * SECOND, text));
        print_saving(last);
    }
    printf("\n");
    print_error("The start could not load everything", load);
    print_error("The latest snapshot failed", snapshots);
    print_error("The journal failed", json_object_get(snapshots, "journal"));
}
