/* Holds docs/configuration.md to the key tables: the same keys, and the same defaults. */
#include <stdio.h>

#include "controlplane/config/keys.h"
#include "tests/unit/control/samples.h"

static char page[65536];

static void read_page(void)
{
    FILE *file = fopen(CONFIGURATION_PAGE, "r");
    cr_assert_not_null(file);
    size_t length = fread(page, 1, sizeof(page), file);
    fclose(file);
    cr_assert(length > 0 && length < sizeof(page));
}

TestSuite(config_page, .init = read_page);

/* Reading the documented default must leave the setting as it already is. */
static void check_default(const struct key *key, const char *text, const char *target)
{
    const char *setting = target + key->offset;
    if (key->max_count) {
        cr_assert_eq(*(const unsigned *)(target + key->count_offset), 1, "%s", key->name);
        setting = *(const char *const *)setting;
    }
    _Alignas(16) char copy[1024]; /* wider than any value */
    cr_assert_leq(key->width, sizeof(copy));
    memcpy(copy, setting, key->width);
    struct error error;
    struct value value = {text, &key->rules, copy, key->width, NULL};
    cr_assert_eq(key->parse(&value, &error), 0, "%s: %s", key->name, error.message);
    cr_expect_arr_eq(copy, setting, key->width, "%s does not default to %s", key->name, text);
}

static void check_row(const char *prefix, const struct key *key, const char *target)
{
    char start[128], text[64];
    snprintf(start, sizeof(start), "\n| `%s%s` | ", prefix, key->name);
    const char *row = strstr(page, start);
    cr_assert_not_null(row, "%s%s is not documented", prefix, key->name);
    const char *cell = row + strlen(start);
    cr_expect_eq(strncmp(cell, "required", 8) == 0, key->example != NULL, "%s", key->name);
    int length = 0;
    if (sscanf(cell, "`%63[^`]` |%n", text, &length) == 1 && length > 0)
        check_default(key, text, target);
}

/* Returns how many keys hold values. */
static unsigned check_section(const char *prefix, const struct section *section, const char *target)
{
    unsigned count = 0;
    for (const struct key *key = section->keys; key->name; key++) {
        if (!key->section) {
            check_row(prefix, key, target);
            count++;
            continue;
        }
        char inner[64];
        snprintf(inner, sizeof(inner), "%s%s.", prefix, key->name);
        const char *first = key->max_count ? *(const char *const *)(target + key->offset) : target;
        count += check_section(inner, key->section, first);
    }
    return count;
}

Test(config_page, lists_every_key_with_its_default_and_no_other)
{
    struct config *config = loaded("ports: {device: net_tap0, addresses: 198.18.0.2/24}\n"
                                   "sockets: {address: 127.0.0.1}\n" TENANT_WITH(""));
    unsigned rows = 0;
    for (const char *at = page; (at = strstr(at, "\n| `")); at++)
        rows++;
    cr_assert_eq(check_section("", &keys_root, (const char *)config), rows);
    config_free(config);
}

Test(config_page, its_examples_load)
{
    unsigned examples = 0;
    for (const char *at = page; (at = strstr(at, "```yaml\n")); examples++) {
        at += strlen("```yaml\n");
        config_free(loaded_from(at, strcspn(at, "`")));
    }
    cr_assert_gt(examples, 0);
}
