#include <criterion/criterion.h>

#include "controlplane/config/price_file.h"

#define HEADER "region,item,from_tb,price\n"
#define TRANSFER "eu,transfer,0,0.02\n"

Test(prices, each_tier_charges_only_its_own_part)
{
    struct prices prices;
    cr_assert_eq(prices_built_in(&prices, "North America", &(struct error){""}), 0);
    cr_expect_float_eq(tariff_charge(&prices.storage, 0), 0, 0);
    cr_expect_float_eq(tariff_charge(&prices.storage, GIB), 0.081, 1e-12);
    cr_expect_float_eq(tariff_charge(&prices.storage, 60.0 * 1024 * GIB),
                       1024 * (10 * 0.081 + 40 * 0.076 + 10 * 0.054), 1e-6);
    cr_assert_eq(prices_built_in(&prices, "asia", &(struct error){""}), 0);
    cr_expect_float_eq(
        tariff_charge(&prices.storage, 1001.0 * 1024 * GIB),
        1024 * (10 * 0.114 + 40 * 0.089 + 100 * 0.086 + 350 * 0.084 + 500 * 0.080 + 0.070), 1e-6);
    cr_expect_eq(prices_built_in(&prices, "mars", &(struct error){""}), -ENOENT);
}

Test(prices, a_table_reads_alike_however_it_is_written)
{
    const char *tables[] = {
        HEADER "eu,storage,0,0.085\neu,storage,10,0.08\n" TRANSFER,
        "Our prices\n\n# of June\nPrice,Note,From TB,Item\n0.08,\"a, b\",10,Storage,,\n,,,\n"
        "8.5e-2,,0,STORAGE\n .02 ,,0.0,transfer",
        "sep=;\nregion;item;from_tb;price\nEU;storage;0;0,085\neu;storage;10,0;0,08\n"
        "eu;transfer;0;0,02\n",
        "\"item\"\t\"from_tb\"\t\"price\"\nstorage\t0\t\"0,085\"\nstorage\t10\t0.08\u00a0\n"
        "transfer\t0\t0.02\n\x1a",
    };
    for (unsigned i = 0; i < COUNT_OF(tables); i++) {
        struct prices prices;
        struct error error;
        cr_assert_eq(price_file_parse(&prices, "p", tables[i], NULL, &error), 0, "%s",
                     error.message);
        cr_expect_float_eq(tariff_charge(&prices.storage, 11.0 * 1024 * GIB), 1024 * 0.93, 1e-9);
        cr_expect_float_eq(tariff_charge(&prices.transfer, GIB), 0.02, 1e-12);
    }
}

Test(prices, a_wrong_table_is_refused_with_its_line)
{
    const char *cases[][2] = {
        {"", "p:1: there is no header"},
        {HEADER, "p:1: there are no prices"},
        {"\n" TRANSFER, "p:2: no header is above"},
        {"title\nregion,item,up_to,price\n", "p:2: the header has no column from_tb"},
        {"item,from_tb,price,price\n", "p:1: the header has more than one column price"},
        {HEADER TRANSFER "eu,storage,0,nan\n", "p:3: the price \"nan\" is not a number"},
        {HEADER TRANSFER "eu,storage,0,inf\n", "p:3: the price \"inf\" is not a number"},
        {HEADER TRANSFER "eu,storage,0,1e999\n", "p:3: the price 1e999 is out of range"},
        {HEADER TRANSFER "eu,storage,0,-1\n", "p:3: the price -1 is out of range"},
        {HEADER TRANSFER "eu,storage,0,$1\n", "p:3: the price \"$1\" is not a number"},
        {HEADER TRANSFER "eu,storage,0,0,085\n", "p:3: 5 cells are more"},
        {"item,from_tb,price,note\nstorage,0,0,085\n", "p:2: the price may be 0,085"},
        {HEADER TRANSFER "eu,storage,\"1,000\",1\n", "p:3: the from_tb 1,000 can be read in two"},
        {"item;from_tb;price\nstorage;1.000;1\n", "p:2: the from_tb 1.000 can be read in two"},
        {HEADER TRANSFER "eu,storage,0\n", "p:3: a cell is missing"},
        {HEADER TRANSFER "eu,disk,0,1\n", "p:3: \"disk\" is not an item"},
        {HEADER "<b>,storage,0,1\n", "p:2: \"<b>\" cannot name a region"},
        {HEADER TRANSFER "\n" TRANSFER, "p:4: a second price of transfer"},
        {HEADER TRANSFER "eu,storage,50,1\neu,storage,10,1\n", "p:4: the lowest tier"},
        {HEADER TRANSFER "eu,storage,0,1\nus,storage,0,1\n", "p:4: region us has no price of"},
    };
    for (unsigned i = 0; i < COUNT_OF(cases); i++) {
        struct error error = {""};
        cr_expect_eq(price_file_parse(&(struct prices){0}, "p", cases[i][0], "eu", &error),
                     -EINVAL);
        cr_expect(span_starts_with(span_of(error.message), span_of(cases[i][1])), "%s, not %s",
                  error.message, cases[i][1]);
    }
}

Test(prices, one_of_several_regions_must_be_named)
{
    const char *table = HEADER TRANSFER "eu,storage,0,1\nus east,storage,0,2\nus-east,transfer,0,3";
    struct prices prices;
    struct error error;
    cr_assert_eq(price_file_parse(&prices, "p", table, "US_East", &error), 0);
    cr_expect_eq(prices.transfer.tiers[0].price, 3);
    cr_expect_eq(price_file_parse(&prices, "p", table, NULL, &error), -ENOENT);
    cr_expect_str_eq(error.message, "p has several regions; choose one of eu, us-east");
    cr_expect_eq(price_file_parse(&prices, "p", table, "asia", &error), -ENOENT);
}
