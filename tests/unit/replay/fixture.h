/* What the generator's tests share. Criterion gives each test a process of its own. */
#pragma once

#include <criterion/criterion.h>

#include "tools/replay/options.h"

extern struct replay_settings settings;
extern struct error failure;

#define PARSE(...) fixture_parse((const char *[]){"berth-replay", __VA_ARGS__, NULL})

/* Fills `settings` for a generator with these options. */
#define CONFIGURE(...)                                                                             \
    cr_assert_eq(PARSE("--server", "198.18.0.2", __VA_ARGS__), OPTIONS_RUN, "%s", failure.message)

int fixture_parse(const char **words);

/* The path of a file with this text, which lasts as long as the process. */
const char *fixture_file(const char *text);
