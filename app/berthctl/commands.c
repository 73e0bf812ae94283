#include "app/berthctl/commands.h"

#include <stdlib.h>

#include "app/berthctl/drain.h"
#include "app/berthctl/fleet.h"
#include "app/berthctl/lifetime_views.h"
#include "app/berthctl/parents_views.h"
#include "app/berthctl/retention_views.h"
#include "app/berthctl/snapshot_views.h"
#include "app/berthctl/store_views.h"
#include "app/berthctl/top.h"
#include "app/berthctl/views.h"
#include "controlplane/config/spelling.h"
#include "controlplane/config/units.h"
#include "dataplane/base/text.h"

#define LINES_IN_A_TABLE 20
#define HELP_COLUMN 33
#define ANY_NUMBER UINT32_MAX
#define MISUSED (-2)

/* A row with neither `path` nor `run` only describes another form of the row before it. */
struct command {
    const char *name;     /* one word or two */
    const char *operands; /* how to write what follows; may be NULL */
    const char *summary;
    unsigned options;
    unsigned word_count; /* of operands */

    const char *path;
    bool is_post;
    /* May be NULL. Adds to the arguments. Returns KEEP_GOING, MISUSED or an exit status. */
    int (*prepare)(const struct command_line *line, json_t *arguments);
    void (*view)(const json_t *answer);
    const struct fleet_table *fleet_table; /* NULL: `view` shows one node after another */

    /* In place of all that, for a command that makes several calls to one node. */
    int (*run)(const struct command_line *line);
};

static int set_word(json_t *arguments, const char *name, const char *word)
{
    if (json_object_set_new(arguments, name, json_string(word)) < 0)
        return usage_error("an argument is not UTF-8 text");
    return KEEP_GOING;
}

static int prepare_latest(const struct command_line *line, json_t *arguments)
{
    if (!line->values[OPTION_LIMIT] && !line->values[OPTION_JSON])
        json_object_set_new(arguments, "limit", json_integer(LINES_IN_A_TABLE));
    return KEEP_GOING;
}

static int prepare_tenant(const struct command_line *line, json_t *arguments)
{
    return set_word(arguments, "tenant", line->words[0]);
}

static int prepare_url(const struct command_line *line, json_t *arguments)
{
    return set_word(arguments, "url", line->words[0]);
}

static int prepare_pin(const struct command_line *line, json_t *arguments)
{
    uint64_t slots;
    struct error error;
    if (units_parse_count(line->words[1], &slots, &error) < 0)
        return usage_error("SLOTS: %s", error.message);
    json_object_set_new(arguments, "slots", json_integer((json_int_t)slots));
    return prepare_tenant(line, arguments);
}

static int prepare_purge(const struct command_line *line, json_t *arguments)
{
    const char *const *values = line->values;
    if (line->word_count + !!values[OPTION_PREFIX] + !!values[OPTION_TENANT] != 1 ||
        (values[OPTION_TAG] && !values[OPTION_TENANT]))
        return MISUSED;
    return line->word_count > 0 ? prepare_url(line, arguments) : KEEP_GOING;
}

static const struct command commands[] = {
    {"status", .summary = "health, tenants' traffic, and the counters", .path = "/v1/status",
     .view = view_status, .fleet_table = &fleet_status},
    {"top", "[--interval TIME] [--count N] [--tenant NAME] [--limit N]",
     "each tenant's traffic as it flows",
     .options = TAKES(INTERVAL) | TAKES(COUNT) | TAKES(TENANT) | TAKES(LIMIT), .run = top_run},
    {"popular", "[--tenant NAME] [--limit N] [--threshold N]", "the most requested objects",
     .options = TAKES(TENANT) | TAKES(LIMIT) | TAKES(THRESHOLD), .path = "/v1/popular",
     .view = view_popular},
    {"explain", "URL", "why a URL is or is not cached", .word_count = 1, .path = "/v1/explain",
     .prepare = prepare_url, .view = view_explanation},
    {"alloc", .summary = "how the cache is divided, and what that has cost", .path = "/v1/alloc",
     .view = view_allocation, .fleet_table = &fleet_allocation},
    {"alloc history", "[--limit N]", "the allocator's latest steps", .options = TAKES(LIMIT),
     .path = "/v1/alloc/history", .prepare = prepare_latest, .view = view_history},
    {"alloc why", "[--limit N]", "the latest moves: reason, forecast and outcome",
     .options = TAKES(LIMIT), .path = "/v1/alloc/why", .prepare = prepare_latest,
     .view = view_moves},
    {"alloc curves", .summary = "what each tenant would miss with more or fewer slots",
     .path = "/v1/alloc/curves", .view = view_curves},
    {"alloc pin", "TENANT SLOTS", "hold a tenant at so many slots", .word_count = 2,
     .path = "/v1/alloc/pin", .is_post = true, .prepare = prepare_pin, .view = view_allocation,
     .fleet_table = &fleet_allocation},
    {"alloc unpin", "TENANT", "hand a tenant back to the policy", .word_count = 1,
     .path = "/v1/alloc/unpin", .is_post = true, .prepare = prepare_tenant, .view = view_allocation,
     .fleet_table = &fleet_allocation},
    {"lifetimes", .summary = "what the learners of lifetimes have decided", .path = "/v1/lifetimes",
     .view = view_lifetimes},
    {"retention", "[--tenant NAME]", "how long unused objects are kept, and at what cost",
     .options = TAKES(TENANT), .path = "/v1/retention", .view = view_retention},
    {"parents", "[--tenant NAME]", "each parent's health and Q value", .options = TAKES(TENANT),
     .path = "/v1/parents", .view = view_parents},
    {"purge", "URL", "remove every variant and slice of one URL",
     .options = TAKES(PREFIX) | TAKES(TENANT) | TAKES(TAG), .word_count = ANY_NUMBER,
     .path = "/v1/purge", .is_post = true, .prepare = prepare_purge, .view = view_purge,
     .fleet_table = &fleet_purge},
    {"purge", "--prefix URL", .summary = "remove every URL that starts so"},
    {"purge", "--tenant NAME [--tag TAG]",
     .summary = "remove all of a tenant's objects, or those with a tag"},
    {"reload", .summary = "read the configuration again", .path = "/v1/reload", .is_post = true,
     .view = view_reload},
    {"snapshot", .summary = "write the cache to state_dir", .path = "/v1/snapshot", .is_post = true,
     .view = view_snapshot},
    {"drain", "[--wait [--grace TIME]]", "fail the health check, and let connections finish",
     .options = TAKES(WAIT) | TAKES(GRACE) | TAKES(CANCEL), .run = drain_run},
    {"drain", "--cancel", .summary = "return to service"},
};

static const struct command *const commands_end = commands + COUNT_OF(commands);

void commands_print_help(void)
{
    for (const struct command *command = commands; command < commands_end; command++) {
        int width = printf("  %s%s%s", command->name, command->operands ? " " : "",
                           command->operands ?: "");
        if (width > HELP_COLUMN) {
            putchar('\n');
            width = 0;
        }
        printf("%*s%s\n", HELP_COLUMN + 2 - width, "", command->summary);
    }
}

/* Shows each of its forms, and its subcommands. */
static int misused(const struct command *used)
{
    char forms[512];
    struct text text = text_in(forms, sizeof(forms));
    for (const struct command *command = commands; command < commands_end; command++) {
        if (span_starts_with(span_of(command->name), span_of(used->name)))
            text_format(&text, "%s%s%s%s", text.length ? " | " : "", command->name,
                        command->operands ? " " : "", command->operands ?: "");
    }
    return usage_error("write it as: berthctl %.*s", (int)text.length, forms);
}

/* How many of the line's words are the command's name; 0 if they are not. */
static unsigned words_matched(const struct command *command, const struct command_line *line)
{
    struct span first = {command->name, strcspn(command->name, " ")};
    if (!span_equals(first, span_of(line->words[0])))
        return 0;
    const char *rest = command->name + first.length;
    if (!*rest)
        return 1;
    return line->word_count > 1 && strcmp(rest + 1, line->words[1]) == 0 ? 2 : 0;
}

/* Also takes the command's own words off the line. */
static const struct command *find_command(struct command_line *line)
{
    const struct command *found = NULL;
    unsigned most = 0;
    for (const struct command *command = commands; command < commands_end; command++) {
        if (words_matched(command, line) > most) {
            most = words_matched(command, line);
            found = command;
        }
    }
    line->words += most;
    line->word_count -= most;
    return found;
}

static int unknown_command(const char *word)
{
    struct spelling spelling = {.written = word};
    for (const struct command *command = commands; command < commands_end; command++)
        spelling_consider(&spelling, command->name);
    if (spelling.best)
        return usage_error("unknown command \"%s\" (did you mean %s?)", word, spelling.best);
    return usage_error("unknown command \"%s\"", word);
}

static bool fits(const struct command *command, const struct command_line *line)
{
    for (unsigned option = 0; option < OPTION_SOCKET; option++)
        if (line->values[option] && !(command->options & 1U << option))
            return false;
    return command->word_count == ANY_NUMBER || command->word_count == line->word_count;
}

/* /v1/alloc does not say who is pinned, but its table should. */
static int add_pins(const struct command_line *line, json_t *allocation)
{
    json_t *status;
    struct request request = line_request(line, "/v1/status", false);
    int outcome = line_call(line, &request, &status);
    size_t index;
    json_t *tenant;
    json_array_foreach(json_object_get(allocation, "tenants"), index, tenant) {
        const json_t *details = json_array_get(json_object_get(status, "tenants"), index);
        json_object_set(tenant, "pinned", json_object_get(details, "pinned"));
    }
    json_decref(status);
    return outcome;
}

static int call_and_print(const struct command *command, const struct command_line *line,
                          const json_t *arguments)
{
    struct request request = line_request(line, command->path, command->is_post);
    request.arguments = arguments;
    if (line->has_node_list)
        return fleet_run(line, &request, command->fleet_table, command->view);
    json_t *answer;
    int status = line_call(line, &request, &answer);
    if (status == KEEP_GOING && !line->values[OPTION_JSON] && command->view == view_allocation)
        status = add_pins(line, answer);
    if (status == KEEP_GOING)
        line_print(line, answer, command->view);
    json_decref(answer);
    return status == KEEP_GOING ? EXIT_SUCCESS : status;
}

int commands_run(const struct command_line *line)
{
    if (line->word_count == 0)
        return usage_error("no command: give one such as status, top or purge");
    struct command_line rest = *line;
    const struct command *command = find_command(&rest);
    if (!command)
        return unknown_command(line->words[0]);
    if (!fits(command, &rest))
        return misused(command);
    if (command->run && line->nodes.count > 1)
        return usage_error("%s is for one node at a time", command->name);
    if (command->run)
        return command->run(&rest);

    json_t *arguments = json_object();
    int status = command->prepare ? command->prepare(&rest, arguments) : KEEP_GOING;
    if (status == KEEP_GOING)
        status = line_add_arguments(&rest, arguments);
    if (status == KEEP_GOING)
        status = call_and_print(command, &rest, arguments);
    json_decref(arguments);
    return status == MISUSED ? misused(command) : status;
}
