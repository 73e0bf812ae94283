/* berth-replay's command line: [EAL arguments --] OPTIONS. */
#pragma once

#include <stdio.h>

#include "tools/replay/settings.h"

enum {
    OPTIONS_RUN,
    OPTIONS_HELP,
    OPTIONS_VERSION,
};

/* Fills `settings`, which then points into `argv`. Returns one of the above, or -EINVAL. */
int options_parse(int argc, char **argv, struct replay_settings *settings, struct error *error);

void options_print_help(FILE *out);
