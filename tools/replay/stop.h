/* SIGINT and SIGTERM as a flag, so that a loop can end in good order. They interrupt waits. */
#pragma once

#include <stdbool.h>

void stop_on_signals(void);
bool stop_is_requested(void);
