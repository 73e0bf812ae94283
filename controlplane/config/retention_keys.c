#include "controlplane/config/retention_keys.h"

#include <strings.h>

#include "controlplane/config/key_macros.h"
#include "controlplane/config/price_file.h"

#define TARGET struct config_tenant
const struct key retention_learning_keys[] = {
    {"region", VALUE(retention.region, name)},
    {"prices", VALUE(retention.prices_path, text)},
    {"min_hit_ratio", VALUE(retention.min_hit_ratio, real), RANGE(0, 1)},
    {"step", VALUE(retention.step, duration),
     RANGE(RETENTION_SHORTEST_STEP, RETENTION_LONGEST_STEP)},
    {0},
};
#undef TARGET

int value_retention(const struct value *value, struct error *error)
{
    struct retention_rule *rule = value->target;
    if (strcasecmp(value->text, "learned") == 0) {
        rule->mode = RETENTION_LEARNED;
        return 0;
    }
    /* Programs that rewrite YAML 1.1 turn a bare `off` into `false`. */
    if (strcasecmp(value->text, "off") == 0 || strcasecmp(value->text, "false") == 0) {
        rule->mode = RETENTION_OFF;
        return 0;
    }
    rule->mode = RETENTION_FIXED;
    int result = value_duration(
        &(struct value){value->text, value->rules, &rule->idle, sizeof(rule->idle), value->region},
        error);
    if (result == -EINVAL)
        return value_refuse(value, "is not a retention; write off, learned, or a duration like 7d",
                            error);
    return result;
}

static int finish_tenant(struct config *config, struct reader *reader, unsigned index)
{
    struct config_tenant *tenant = &config->tenants[index];
    struct retention_settings *settings = &tenant->retention;
    const char *place = reader_path(reader, "tenants[%u].retention_learning", index);
    if (settings->rule.mode != RETENTION_LEARNED) {
        tenant->settings.shortest_idle = settings->rule.idle;
        return reader_has(reader, place)
                   ? reader_fail(reader, place,
                                 "this has no use without retention: learned; add that, or remove "
                                 "this key")
                   : 0;
    }
    tenant->settings.shortest_idle = settings->step;
    if (settings->prices_path &&
        !(settings->prices_path = config_path(config, reader, settings->prices_path)))
        return reader_fail(reader, place, "out of memory");
    struct error cause;
    int result =
        price_file_load(&settings->prices, settings->prices_path, settings->region, &cause);
    if (result == 0)
        return 0;
    return reader_fail(reader,
                       reader_path(reader, "%s.%s", place, result == -ENOENT ? "region" : "prices"),
                       "%s", cause.message);
}

int config_finish_retention(struct config *config, struct reader *reader)
{
    for (unsigned i = 0; i < config->tenant_count; i++)
        if (finish_tenant(config, reader, i) < 0)
            return -EINVAL;
    return 0;
}
