#include "tools/replay/prompt.h"

#include <ctype.h>
#include <poll.h>
#include <unistd.h>

#include "dataplane/base/log.h"
#include "tools/replay/stop.h"
#include "tools/workload/arguments.h"

#define READ_PERIOD (20 * MILLISECOND)
#define MAX_COMMAND 256

struct prompt {
    struct session *session;
    const struct replay_settings *settings;
    const struct client_state *state;
    struct pace pace;
    bool quit;
    struct error error;
};

static int begin(struct prompt *prompt, enum client_pass pass)
{
    if (prompt->state->running)
        return error_set(&prompt->error, -EBUSY, "traffic is running; `stop` it first");
    session_begin(prompt->session, pass, &prompt->pace);
    return 0;
}

static int start(struct prompt *prompt, const char *value UNUSED)
{
    return begin(prompt, CLIENT_LOAD);
}

static int warm(struct prompt *prompt, const char *value UNUSED)
{
    if (prompt->settings->connections == 0)
        return error_set(&prompt->error, -EINVAL, "a warm-up needs --connections above 0");
    return begin(prompt, CLIENT_WARM);
}

static int wait_for_end(struct prompt *prompt, const char *value UNUSED)
{
    return session_finish(prompt->session, &prompt->error);
}

static int stop(struct prompt *prompt, const char *value)
{
    if (!prompt->state->running)
        return error_set(&prompt->error, -EINVAL, "no traffic is running");
    client_stop(session_client(prompt->session));
    return wait_for_end(prompt, value);
}

static int show_stats(struct prompt *prompt, const char *value UNUSED)
{
    session_print(prompt->session);
    return 0;
}

static int clear_stats(struct prompt *prompt, const char *value UNUSED)
{
    client_clear(session_client(prompt->session));
    return 0;
}

static int set_rate(struct prompt *prompt, const char *value)
{
    double rate = 0;
    if (strcmp(value, "max") != 0 &&
        argument_real("the rate", value, REPLAY_MIN_RATE, REPLAY_MAX_RATE, &rate, &prompt->error))
        return -EINVAL;
    prompt->pace.rate = rate;
    prompt->pace.speed = 0;
    return 0;
}

static int set_duration(struct prompt *prompt, const char *value)
{
    return argument_duration("the duration", value, &prompt->pace.duration, &prompt->error);
}

static int set_requests(struct prompt *prompt, const char *value)
{
    return argument_count("the count", value, 0, UINT64_MAX, &prompt->pace.requests,
                          &prompt->error);
}

static int quit(struct prompt *prompt, const char *value UNUSED)
{
    prompt->quit = true;
    return 0;
}

static int help(struct prompt *prompt, const char *value);

static const struct command {
    const char *words;
    const char *value; /* NULL if it takes none. Those that take one set the pace. */
    int (*obey)(struct prompt *prompt, const char *value);
    const char *help;
} commands[] = {
    {"start", NULL, start, "start the workload, with fresh statistics"},
    {"stop", NULL, stop, "stop sending, and wait for the last responses"},
    {"wait", NULL, wait_for_end, "read no command until the traffic has ended by itself"},
    {"warm", NULL, warm, "start requesting every object once"},
    {"show stats", NULL, show_stats, "print the statistics"},
    {"clear stats", NULL, clear_stats, "start the statistics again"},
    {"set rate", "N|max", set_rate, "requests a second in an open loop; max: a closed loop"},
    {"set duration", "TIME", set_duration, "how long a start lasts; 0: no bound"},
    {"set requests", "N", set_requests, "how many requests a start sends; 0: no bound"},
    {"help", NULL, help, "list the commands"},
    {"quit", NULL, quit, "leave"},
};

static int help(struct prompt *prompt UNUSED, const char *value UNUSED)
{
    for (const struct command *c = commands; c < commands + COUNT_OF(commands); c++)
        printf("%s %-*s %s\n", c->words, 20 - (int)strlen(c->words), c->value ? c->value : "",
               c->help);
    fflush(stdout);
    return 0;
}

/* Leaves single spaces between the words, and none around them. */
static void tidy(char *line)
{
    char *out = line;
    for (const char *in = line; *in != '\0'; in++)
        if (!isspace((unsigned char)*in))
            *out++ = *in;
        else if (out > line && out[-1] != ' ')
            *out++ = ' ';
    out[out > line && out[-1] == ' ' ? -1 : 0] = '\0';
}

static int obey(struct prompt *prompt, char *line)
{
    tidy(line);
    if (line[0] == '\0')
        return 0;
    for (const struct command *c = commands; c < commands + COUNT_OF(commands); c++) {
        size_t length = strlen(c->words);
        if (strncasecmp(line, c->words, length) != 0 || (line[length] && line[length] != ' '))
            continue;
        if ((line[length] == ' ') != (c->value != NULL))
            return error_set(&prompt->error, -EINVAL, "write: %s %s", c->words,
                             c->value != NULL ? c->value : "");
        if (c->value == NULL)
            return c->obey(prompt, NULL);
        int result = c->obey(prompt, line + length + 1);
        if (result == 0)
            client_set_pace(session_client(prompt->session), &prompt->pace);
        return result;
    }
    return error_set(&prompt->error, -EINVAL, "unknown command `%s`; try `help`", line);
}

/* Keeps the traffic going until a byte comes. False at the end of the input or a signal. */
static bool read_byte(struct prompt *prompt, char *byte)
{
    struct pollfd input = {.fd = STDIN_FILENO, .events = POLLIN};
    while (!stop_is_requested()) {
        if (poll(&input, 1, 0) > 0)
            return read(STDIN_FILENO, byte, 1) == 1;
        bool was_running = prompt->state->running;
        session_run(prompt->session, READ_PERIOD);
        if (was_running && !prompt->state->running)
            log_info("%s", prompt->state->unreachable ? prompt->state->first_failure.message
                                                      : "the traffic has ended");
    }
    return false;
}

/* Returns the line's length, which may exceed what was kept of it. */
static size_t read_line(struct prompt *prompt, char line[MAX_COMMAND])
{
    size_t length = 0;
    for (char byte;; length++) {
        prompt->quit = !read_byte(prompt, &byte);
        if (prompt->quit || byte == '\n')
            break;
        if (length < MAX_COMMAND - 1)
            line[length] = byte;
    }
    line[MIN_OF(length, MAX_COMMAND - 1)] = '\0';
    return length;
}

void prompt_run(struct session *session, const struct replay_settings *settings)
{
    struct prompt prompt = {.session = session,
                            .settings = settings,
                            .state = client_state(session_client(session)),
                            .pace = settings->pace};
    while (!prompt.quit) {
        if (isatty(STDIN_FILENO))
            fputs("replay> ", stderr);
        char line[MAX_COMMAND];
        if (read_line(&prompt, line) >= MAX_COMMAND)
            log_error("a command has fewer than %d characters; try `help`", MAX_COMMAND);
        else if (!stop_is_requested() && obey(&prompt, line) < 0)
            log_error("%s", prompt.error.message);
    }
}
