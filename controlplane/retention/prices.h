/* Tiered prices of storage and transfer, and what a tenant's usage costs under them. Pure. */
#pragma once

#include <stdbool.h>

#include "dataplane/base/clock.h"
#include "dataplane/base/error.h"
#include "dataplane/base/span.h"

#define PRICES_DAY (SECOND * 24 * 3600)
#define PRICES_MONTH (30 * PRICES_DAY)
#define PRICES_REQUESTS 100000 /* costs are for so many requests */
#define PRICES_MAX_TIERS 16
#define PRICES_REGION_SIZE 48

/* Each gigabyte from `from_tb` up to the next tier costs `price`. Units are powers of 1,024. */
struct tier {
    double from_tb;
    double price;
};

/* Its tiers ascend from 0. */
struct tariff {
    unsigned count;
    struct tier tiers[PRICES_MAX_TIERS];
};

struct prices {
    char region[PRICES_REGION_SIZE];
    struct tariff storage;  /* by the mean amount held in a month */
    struct tariff transfer; /* by the amount fetched in a month */
};

/* What a tenant's traffic comes to under one idle time. */
struct usage {
    double requests; /* these three each second */
    double misses;
    double fetched_bytes;
    double stored_bytes; /* on average */
};

struct bill {
    double cost; /* for PRICES_REQUESTS requests: the sum of the next two */
    double storage_cost;
    double transfer_cost;
    double hit_ratio;
};

/* What so many bytes cost in a month. */
double tariff_charge(const struct tariff *tariff, double bytes);

/* Whether there are requests, and every figure is a number that can be priced. */
bool usage_is_sound(const struct usage *usage);

/* The usage must be sound. */
struct bill prices_bill(const struct prices *prices, const struct usage *usage);

/* Writes a region's name in lower case, with hyphens for blanks. False if it cannot be one. */
bool prices_spell_region(struct span name, char region[PRICES_REGION_SIZE]);

/* north-america, which NULL stands for too, europe or asia. -ENOENT for any other. */
int prices_built_in(struct prices *prices, const char *region, struct error *error);
