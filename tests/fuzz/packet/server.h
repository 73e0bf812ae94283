/* The fuzzer's side of TCP: a stack on each of the rig's workers, and a user that it can steer. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

void server_start(void);

/* Requires that TCP lets go of everything that was written. */
void server_stop(void);

/* Makes one call, chosen by `action`, on one of the open connections. */
void server_act(unsigned connection, unsigned action, uint32_t amount);

/* From now on input may be anything, and no longer a count from one byte to the next. */
void server_expect_anything(void);
