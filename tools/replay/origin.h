/*
 * The companion origin: serves every object that the generator can ask for, at its size and with
 * the bytes of content.h, on kernel sockets and one thread.
 */
#pragma once

#include "tools/replay/catalogue.h"

/* Serves until a signal, and then prints what it served. */
int replay_origin_run(const struct replay_settings *settings, const struct catalogue *catalogue,
                      struct error *error);
