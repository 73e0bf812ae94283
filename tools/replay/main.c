/* berth-replay: a traffic generator in testpmd's manner, and its companion origin. */
#include <stdlib.h>

#include "dataplane/base/log.h"
#include "dataplane/port/eal.h"
#include "tools/replay/options.h"
#include "tools/replay/origin.h"
#include "tools/replay/prompt.h"
#include "tools/replay/stop.h"
#include "tools/replay/transport.h"

#define EXIT_USAGE 2

static int complain(int status, const struct error *error)
{
    log_error("%s", error->message);
    return status;
}

/* Takes the source. */
static int generate(const struct replay_settings *settings, struct source *source)
{
    struct error error;
    struct session *session = session_create(settings, source, &error);
    if (session == NULL)
        return complain(EXIT_FAILURE, &error);

    stop_on_signals();
    int result = session_prepare(session, &error);
    if (result == 0 && settings->interactive) {
        prompt_run(session, settings);
    } else if (result == 0) {
        session_begin(session, CLIENT_LOAD, &settings->pace);
        result = session_finish(session, &error);
        if (result == 0)
            session_print(session);
    }
    int status = session_has_failures(session) ? EXIT_FAILURE : EXIT_SUCCESS;
    session_destroy(session);
    return result < 0 ? complain(EXIT_FAILURE, &error) : status;
}

static int run_generator(struct replay_settings *settings)
{
    struct error error;
    struct source *source = session_load_source(settings, &error);
    if (source == NULL)
        return complain(EXIT_USAGE, &error);
    if (settings->port.device == NULL && settings->eal_argument_count == 0)
        return generate(settings, source);

    int result = transport_start_eal(&settings->port, settings->eal_arguments,
                                     settings->eal_argument_count, &error);
    if (result < 0) {
        source_destroy(source);
        return complain(result == -EINVAL ? EXIT_USAGE : EXIT_FAILURE, &error);
    }
    int status = generate(settings, source);
    eal_stop();
    return status;
}

static int run_origin(const struct replay_settings *settings)
{
    struct error error;
    struct catalogue catalogue = {0};
    int status = EXIT_SUCCESS;
    if (catalogue_load(&catalogue, &settings->workload, &error) < 0)
        status = EXIT_USAGE;
    else if (replay_origin_run(settings, &catalogue, &error) < 0)
        status = EXIT_FAILURE;
    catalogue_release(&catalogue);
    return status != EXIT_SUCCESS ? complain(status, &error) : status;
}

static int run(int argc, char **argv)
{
    static struct replay_settings settings;
    struct error error;
    switch (options_parse(argc, argv, &settings, &error)) {
    case OPTIONS_RUN:
        return settings.origin ? run_origin(&settings) : run_generator(&settings);
    case OPTIONS_HELP:
        options_print_help(stdout);
        return EXIT_SUCCESS;
    case OPTIONS_VERSION:
        puts("berth-replay " BERTH_VERSION);
        return EXIT_SUCCESS;
    default:
        return complain(EXIT_USAGE, &error);
    }
}

int main(int argc, char **argv)
{
    int status = run(argc, argv);
    if (fflush(stdout) == 0 && !ferror(stdout))
        return status;
    log_error("cannot write to standard output");
    return EXIT_FAILURE;
}
