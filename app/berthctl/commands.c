#include "app/berthctl/commands.h"

#include <inttypes.h>
#include <stdlib.h>

#include "app/berthctl/client.h"
#include "app/berthctl/views.h"
#include "app/usage.h"
#include "controlplane/config/spelling.h"
#include "controlplane/config/units.h"

#define LINES_IN_A_TABLE 20

struct request {
    char target[64];
    json_t *body; /* NULL for a GET */
};

struct command {
    const char *name;
    const char *subcommand; /* or NULL */
    const char *operands;   /* how to write what follows, for messages */
    const char *path;
    /* Completes the request from the operands. Returns KEEP_GOING or an exit status. */
    int (*prepare)(const struct command *command, const struct command_line *line,
                   struct request *request);
    void (*view)(const json_t *answer);
};

static int misused(const struct command *command)
{
    return usage_error("write it as: berthctl %s%s%s%s", command->name,
                       command->subcommand ? " " : "", command->subcommand ?: "",
                       command->operands);
}

static int set_body(struct request *request, json_t *body)
{
    request->body = body;
    return body ? KEEP_GOING : usage_error("an argument is not UTF-8 text");
}

static int prepare_plain(const struct command *command, const struct command_line *line,
                         struct request *request UNUSED)
{
    return line->word_count == 0 ? KEEP_GOING : misused(command);
}

static int prepare_latest(const struct command *command, const struct command_line *line,
                          struct request *request)
{
    uint64_t limit = LINES_IN_A_TABLE;
    struct error error;
    if (line->word_count > 0)
        return misused(command);
    if (line->limit && units_parse_count(line->limit, &limit, &error) < 0)
        return usage_error("--limit: %s", error.message);
    if (line->limit || !line->json)
        snprintf(request->target, sizeof(request->target), "%s?limit=%" PRIu64, command->path,
                 limit);
    return KEEP_GOING;
}

static int prepare_pin(const struct command *command, const struct command_line *line,
                       struct request *request)
{
    uint64_t slots;
    struct error error;
    if (line->word_count != 2)
        return misused(command);
    if (units_parse_count(line->words[1], &slots, &error) < 0)
        return usage_error("SLOTS: %s", error.message);
    return set_body(request,
                    json_pack("{s:s, s:I}", "tenant", line->words[0], "slots", (json_int_t)slots));
}

static int prepare_unpin(const struct command *command, const struct command_line *line,
                         struct request *request)
{
    if (line->word_count != 1)
        return misused(command);
    return set_body(request, json_pack("{s:s}", "tenant", line->words[0]));
}

static int prepare_purge(const struct command *command, const struct command_line *line,
                         struct request *request)
{
    if (line->word_count + !!line->prefix + !!line->tenant != 1 || (line->tag && !line->tenant))
        return misused(command);
    /* Each is packed on its own: one dropped for bad text would widen the purge. */
    if (line->tag)
        return set_body(request, json_pack("{s:s, s:s}", "tenant", line->tenant, "tag", line->tag));
    if (line->tenant)
        return set_body(request, json_pack("{s:s}", "tenant", line->tenant));
    if (line->prefix)
        return set_body(request, json_pack("{s:s}", "prefix", line->prefix));
    return set_body(request, json_pack("{s:s}", "url", line->words[0]));
}

/* A command's subcommands come before it. */
static const struct command commands[] = {
    {"status", NULL, "", "/v1/status", prepare_plain, view_status},
    {"alloc", "history", " [--limit N]", "/v1/alloc/history", prepare_latest, view_history},
    {"alloc", "why", " [--limit N]", "/v1/alloc/why", prepare_latest, view_moves},
    {"alloc", "curves", "", "/v1/alloc/curves", prepare_plain, view_curves},
    {"alloc", "pin", " TENANT SLOTS", "/v1/alloc/pin", prepare_pin, view_allocation},
    {"alloc", "unpin", " TENANT", "/v1/alloc/unpin", prepare_unpin, view_allocation},
    {"alloc", NULL, " [history | why | curves | pin TENANT SLOTS | unpin TENANT]", "/v1/alloc",
     prepare_plain, view_allocation},
    {"purge", NULL, " URL | --prefix URL | --tenant NAME [--tag TAG]", "/v1/purge", prepare_purge,
     view_purge},
};

/* Also takes the command's own words off the line. */
static const struct command *find_command(struct command_line *line)
{
    for (const struct command *command = commands; command < commands + COUNT_OF(commands);
         command++) {
        unsigned length = command->subcommand ? 2 : 1;
        if (line->word_count >= length && strcmp(line->words[0], command->name) == 0 &&
            (!command->subcommand || strcmp(line->words[1], command->subcommand) == 0)) {
            line->words += length;
            line->word_count -= length;
            return command;
        }
    }
    return NULL;
}

static int unknown_command(const char *word)
{
    struct spelling spelling = {.written = word};
    for (unsigned i = 0; i < COUNT_OF(commands); i++)
        spelling_consider(&spelling, commands[i].name);
    if (spelling.best)
        return usage_error("unknown command \"%s\" (did you mean %s?)", word, spelling.best);
    return usage_error("unknown command \"%s\"", word);
}

static bool has_foreign_option(const struct command *command, const struct command_line *line)
{
    return (line->limit && command->prepare != prepare_latest) ||
           ((line->prefix || line->tenant || line->tag) && command->prepare != prepare_purge);
}

/* /v1/alloc does not say who is pinned, but its table should. */
static int add_pins(const char *socket, json_t *allocation, struct error *error)
{
    json_t *status;
    int result = client_call(socket, "/v1/status", NULL, &status, error);
    if (result < 0)
        return result;
    size_t index;
    json_t *tenant;
    json_array_foreach(json_object_get(allocation, "tenants"), index, tenant) {
        const json_t *details = json_array_get(json_object_get(status, "tenants"), index);
        json_object_set(tenant, "pinned", json_object_get(details, "pinned"));
    }
    json_decref(status);
    return 0;
}

static int call_and_print(const struct command *command, const struct command_line *line,
                          const struct request *request)
{
    json_t *answer = NULL;
    struct error error;
    int result = client_call(line->socket, request->target, request->body, &answer, &error);
    if (result == 0 && !line->json && command->view == view_allocation)
        result = add_pins(line->socket, answer, &error);

    if (result < 0) {
        log_error("%s", error.message);
    } else if (line->json) {
        json_dumpf(answer, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(10));
        putchar('\n');
    } else {
        command->view(answer);
    }
    json_decref(answer);
    return result == 0 ? EXIT_SUCCESS : result == -EINVAL ? EXIT_USAGE : EXIT_FAILURE;
}

int commands_run(const struct command_line *line)
{
    if (line->word_count == 0)
        return usage_error("no command: give status, alloc or purge");
    struct command_line rest = *line;
    const struct command *command = find_command(&rest);
    if (!command)
        return unknown_command(line->words[0]);
    if (has_foreign_option(command, line))
        return misused(command);

    struct request request = {0};
    snprintf(request.target, sizeof(request.target), "%s", command->path);
    int status = command->prepare(command, &rest, &request);
    if (status == KEEP_GOING)
        status = call_and_print(command, line, &request);
    json_decref(request.body);
    return status;
}
