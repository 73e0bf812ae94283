#include "app/berthctl/drain.h"

#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

#include "app/berthctl/fields.h"

#define DEFAULT_WAIT (600 * SECOND)
#define DEFAULT_GRACE (3 * SECOND)
#define POLL_PAUSE (100 * MILLISECOND)

static void view_drain(const json_t *state)
{
    uint64_t left = count_in(state, "connections");
    if (!flag_in(state, "draining"))
        puts("Not draining.");
    else if (left > 0)
        printf("Draining: %" PRIu64 " client connection%s left.\n", left, plural(left));
    else
        puts("Drained: no client connection is left.");
}

/* While health checks may not have failed yet, new clients come however idle the node looks. */
static bool is_over(const json_t *state, uint64_t grace)
{
    if (grace == 0 && flag_in(state, "watched"))
        grace = DEFAULT_GRACE;
    return count_in(state, "connections") == 0 &&
           real_in(state, "draining_seconds") >= (double)grace / SECOND;
}

/* Replaces `*state` with later ones. A `grace` of 0 is the default. */
static int await_end(const struct command_line *line, uint64_t patience, uint64_t grace,
                     json_t **state)
{
    struct request request = line_request(line, "/v1/drain", false);
    uint64_t deadline = clock_now() + patience;
    while (flag_in(*state, "draining") && !is_over(*state, grace) && clock_now() < deadline) {
        usleep(POLL_PAUSE);
        json_decref(*state);
        int status = line_call(line, &request, state);
        if (status != KEEP_GOING)
            return status;
    }
    char text[UNITS_TEXT_SIZE];
    if (!flag_in(*state, "draining"))
        log_error("the drain was cancelled meanwhile");
    else if (!is_over(*state, grace))
        log_error("the drain is not over after %s, and goes on; wait again, or stop Berth",
                  units_format_duration(patience, text));
    else
        return KEEP_GOING;
    return EXIT_FAILURE;
}

int drain_run(const struct command_line *line)
{
    bool waits = line->values[OPTION_WAIT], cancels = line->values[OPTION_CANCEL];
    if (waits && cancels)
        return usage_error("give --wait or --cancel, not both");
    if (!waits && line->values[OPTION_GRACE])
        return usage_error("--grace is for --wait");
    uint64_t grace = 0;
    if (line_duration(line, OPTION_GRACE, &grace) != KEEP_GOING)
        return EXIT_USAGE;
    struct command_line own = *line;
    if (waits)
        own.timeout = 0; /* it is for the wait, and not for each call */
    struct request request = line_request(&own, cancels ? "/v1/drain/cancel" : "/v1/drain", true);
    json_t *state;
    int status = line_call(&own, &request, &state);
    if (status == KEEP_GOING && waits)
        status = await_end(&own, line->timeout ?: DEFAULT_WAIT, grace, &state);
    if (state)
        line_print(line, state, view_drain);
    json_decref(state);
    return status == KEEP_GOING ? EXIT_SUCCESS : status;
}
