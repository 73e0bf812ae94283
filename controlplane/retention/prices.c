#include "controlplane/retention/prices.h"

#include <ctype.h>
#include <math.h>

#define TB_IN_GB 1024.0

/* Between these no product or quotient of a bill overflows. */
#define SMALLEST_RATE 1e-30
#define LARGEST_FIGURE 1e100

/* Storage is from de Almeida, Yen and Aibin (CCECE 2020), who give no price of transfer. */
#define ASSUMED_TRANSFER_PRICE 0.02
static const double tiers_from_tb[] = {0, 10, 50, 150, 500, 1000};
static const struct {
    const char *region;
    double storage[COUNT_OF(tiers_from_tb)];
} built_in[] = {
    {"north-america", {0.081, 0.076, 0.054, 0.036, 0.028, 0.023}},
    {"europe", {0.085, 0.080, 0.060, 0.040, 0.030, 0.025}},
    {"asia", {0.114, 0.089, 0.086, 0.084, 0.080, 0.070}},
};

double tariff_charge(const struct tariff *tariff, double bytes)
{
    double rest = bytes / GIB;
    double charge = 0;
    for (unsigned i = tariff->count; i-- > 0;) {
        double within = fmax(0, rest - tariff->tiers[i].from_tb * TB_IN_GB);
        charge += within * tariff->tiers[i].price;
        rest -= within;
    }
    return charge;
}

static bool is_figure(double figure)
{
    return figure >= 0 && figure < LARGEST_FIGURE;
}

bool usage_is_sound(const struct usage *usage)
{
    return usage->requests > SMALLEST_RATE && is_figure(usage->requests) &&
           is_figure(usage->misses) && is_figure(usage->fetched_bytes) &&
           is_figure(usage->stored_bytes);
}

struct bill prices_bill(const struct prices *prices, const struct usage *usage)
{
    double month = (double)PRICES_MONTH / SECOND;
    double part = PRICES_REQUESTS / (usage->requests * month);
    struct bill bill = {
        .storage_cost = part * tariff_charge(&prices->storage, usage->stored_bytes),
        .transfer_cost = part * tariff_charge(&prices->transfer, usage->fetched_bytes * month),
        .hit_ratio = fmax(0, 1 - usage->misses / usage->requests),
    };
    bill.cost = bill.storage_cost + bill.transfer_cost;
    return bill;
}

bool prices_spell_region(struct span name, char region[PRICES_REGION_SIZE])
{
    if (name.length == 0 || name.length >= PRICES_REGION_SIZE)
        return false;
    for (size_t i = 0; i < name.length; i++) {
        char letter = name.data[i];
        if (letter == ' ' || letter == '_')
            letter = '-';
        if (!isalnum((unsigned char)letter) && letter != '-' && letter != '.')
            return false;
        region[i] = (char)ascii_lower(letter);
    }
    region[name.length] = '\0';
    return true;
}

int prices_built_in(struct prices *prices, const char *region, struct error *error)
{
    *prices = (struct prices){.transfer = {1, {{0, ASSUMED_TRANSFER_PRICE}}}};
    bool is_name = prices_spell_region(span_of(region ?: built_in[0].region), prices->region);
    for (unsigned i = 0; is_name && i < COUNT_OF(built_in); i++) {
        if (strcmp(prices->region, built_in[i].region) != 0)
            continue;
        for (unsigned tier = 0; tier < COUNT_OF(tiers_from_tb); tier++)
            prices->storage.tiers[prices->storage.count++] =
                (struct tier){tiers_from_tb[tier], built_in[i].storage[tier]};
        return 0;
    }
    return error_set(error, -ENOENT,
                     "no prices are built in for \"%.80s\"; choose north-america, europe or asia, "
                     "or give a table of prices",
                     region);
}
