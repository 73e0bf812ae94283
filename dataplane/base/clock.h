/* Time. Every instant and duration in Berth is in microseconds unless its name says otherwise. */
#pragma once

#include <stdint.h>

#define MILLISECOND 1000ULL
#define SECOND 1000000ULL
#define NEVER UINT64_MAX

/* Monotonic, and comparable between threads. Neither call enters the kernel. */
uint64_t clock_now(void);

/* Since the Unix epoch. */
uint64_t clock_wall(void);
