/*
 * Counters. A module declares its own once, as a table of X(name, kind, help):
 *
 *     #define TCP_COUNTERS(X) X(tcp_accepted, TOTAL, "Connections accepted") ...
 *     struct tcp_counters { TCP_COUNTERS(COUNTER_FIELD) };
 *
 * The name is what operators see. A TOTAL only grows; a GAUGE is a present level. One thread writes
 * a counter and any may read it, so the accesses are relaxed atomics: plain moves, never torn.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum counter_kind {
    COUNTER_TOTAL,
    COUNTER_GAUGE,
};

struct counter_info {
    const char *name;
    enum counter_kind kind;
    const char *help;
};

#define COUNTER_FIELD(name, kind, help) uint64_t name;
#define COUNTER_INFO(name, kind, help) {#name, COUNTER_##kind, help},

static inline uint64_t counter_read(const uint64_t *counter)
{
    return __atomic_load_n(counter, __ATOMIC_RELAXED);
}

static inline void counter_set(uint64_t *counter, uint64_t value)
{
    __atomic_store_n(counter, value, __ATOMIC_RELAXED);
}

static inline void counter_add(uint64_t *counter, uint64_t amount)
{
    counter_set(counter, *counter + amount);
}

static inline void counter_subtract(uint64_t *counter, uint64_t amount)
{
    counter_set(counter, *counter - amount);
}

static inline void counter_increment(uint64_t *counter)
{
    counter_add(counter, 1);
}
