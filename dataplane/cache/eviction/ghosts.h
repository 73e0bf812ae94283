/*
 * An LFU's memory of evicted keys: a set-associative table of eight bytes a key, which grows and
 * shrinks with the resident objects, one set at a time. It may forget, and rarely mistakes one key
 * for another; neither costs more than a poorer choice of victim. One thread owns it.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Ranks are quarters of a doubling in worth. So many, from the floor up, are told apart. */
#define RANKS_PER_DOUBLING 4
#define RANK_COUNT 64

struct ghost {
    int64_t rank;
    double level; /* the logarithm of its count, plus the decay clock */
    double stamp; /* its last sign of life, on the traffic clock */
    uint64_t size;
};

/* Where a key stood among the ghosts when it returned. */
struct ghost_standing {
    double bytes_above; /* of the ghosts with a higher rank */
    double bytes_level; /* of those with the same, itself too; 0 if it lay below the floor */
    double mean_stamp;  /* of the latter */
};

/* The owner's clocks. Stored times are short, and are read as the nearest to these. */
struct ghost_clocks {
    int64_t floor; /* the lowest rank */
    double traffic;
};

/* It starts zeroed. */
struct ghosts {
    struct ghost_set **segments;
    size_t segment_capacity;
    size_t segments_held;
    size_t set_count;
    struct ghost_total {
        double bytes;
        double byte_stamps;
    } totals[RANK_COUNT];
};

void ghosts_release(struct ghosts *ghosts);

/* Moves one step towards the size that suits so many resident objects. */
void ghosts_fit(struct ghosts *ghosts, uint64_t objects, struct ghost_clocks clocks);

/* The rank must lie within RANK_COUNT of the floor. The lowest ghost of a full set gives way. */
void ghosts_add(struct ghosts *ghosts, uint64_t digest, const struct ghost *ghost,
                struct ghost_clocks clocks);

/* Takes a key out, if it is remembered. What comes back is rounded. */
bool ghosts_take(struct ghosts *ghosts, uint64_t digest, struct ghost_clocks clocks,
                 struct ghost *ghost, struct ghost_standing *standing);

/* Call it for each rank that the floor leaves behind. */
void ghosts_retire_rank(struct ghosts *ghosts, int64_t rank);

size_t ghosts_memory(const struct ghosts *ghosts);
