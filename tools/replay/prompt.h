/* The interactive prompt. It shares the generator's thread, and reads between bursts of traffic. */
#pragma once

#include "tools/replay/session.h"

/* Obeys standard input until `quit`, its end or a signal. */
void prompt_run(struct session *session, const struct replay_settings *settings);
