#include "tools/sim/alloc/options.h"

#include <getopt.h>
#include <stdio.h>
#include <string.h>

#include "tools/workload/arguments.h"

const char alloc_usage[] =
    "Usage: berth-sim alloc --slots K (--zipf LAW... | --trace FILE...) [OPTION]...\n"
    "       berth-sim alloc --paper FOLDER [--seed S]\n"
    "Runs the daemon's allocator in virtual time, and reports the traffic sent upstream.\n"
    "\n"
    "Tenants, one option each:\n"
    "  --zipf SHARE:EXPONENT:CATALOGUE\n"
    "  --trace FILE        a trace or access log; all are spread evenly over the same span\n"
    "\n"
    "Workload:\n"
    "  --rate R            requests a second, of all tenants together (1000)\n"
    "  --duration TIME     with --zipf (600s)\n"
    "  --swap TIME         with --zipf: the tenants then take each other's laws, in reverse\n"
    "  --limit N           with --trace: use the first N requests of each\n"
    "  --warmup TIME       leave this much out of the results (0s)\n"
    "  --seed S            (1)\n"
    "\n"
    "Cache:\n"
    "  --slots K\n"
    "  --cache model|lfu   with --zipf: a tenant holds exactly its most popular objects (the\n"
    "                      default), or runs the daemon's LFU, as traces always do\n"
    "  --slot-bytes SIZE   with --trace: use the objects' sizes (default: one object a slot)\n"
    "\n"
    "Allocator:\n"
    "  --policy P          guided-sarsa (the default), sarsa or static\n"
    "  --start A,B,...     each tenant's first share (default: equal)\n"
    "  --min A,B,...  --max A,B,...  --weights A,B,...\n"
    "  --objective bytes|requests  --interval TIME  --delta D  --epsilon E  --alpha A  --gamma G\n"
    "                      as in the daemon's configuration\n"
    "  --without curves|correction   leave that part out of guided-sarsa\n"
    "\n"
    "Output:\n"
    "  --json\n"
    "  --csv FILE  --svg FILE   costs over time\n"
    "  --timing            also report the processor time of a decision\n"
    "  --no-optimum        skip the search for the best static split\n"
    "  --paper FOLDER      redraw the two results of the SARSA paper there, as SVG and CSV\n";

#define OPTIONS(X)                                                                                 \
    X(HELP, "help", no_argument)                                                                   \
    X(JSON, "json", no_argument)                                                                   \
    X(TIMING, "timing", no_argument)                                                               \
    X(NO_OPTIMUM, "no-optimum", no_argument)                                                       \
    X(CSV, "csv", required_argument)                                                               \
    X(SVG, "svg", required_argument)                                                               \
    X(PAPER, "paper", required_argument)                                                           \
    X(ZIPF, "zipf", required_argument)                                                             \
    X(TRACE, "trace", required_argument)                                                           \
    X(RATE, "rate", required_argument)                                                             \
    X(DURATION, "duration", required_argument)                                                     \
    X(SWAP, "swap", required_argument)                                                             \
    X(LIMIT, "limit", required_argument)                                                           \
    X(WARMUP, "warmup", required_argument)                                                         \
    X(SEED, "seed", required_argument)                                                             \
    X(SLOTS, "slots", required_argument)                                                           \
    X(CACHE, "cache", required_argument)                                                           \
    X(SLOT_BYTES, "slot-bytes", required_argument)                                                 \
    X(POLICY, "policy", required_argument)                                                         \
    X(START, "start", required_argument)                                                           \
    X(MIN, "min", required_argument)                                                               \
    X(MAX, "max", required_argument)                                                               \
    X(WEIGHTS, "weights", required_argument)                                                       \
    X(OBJECTIVE, "objective", required_argument)                                                   \
    X(INTERVAL, "interval", required_argument)                                                     \
    X(DELTA, "delta", required_argument)                                                           \
    X(EPSILON, "epsilon", required_argument)                                                       \
    X(ALPHA, "alpha", required_argument)                                                           \
    X(GAMMA, "gamma", required_argument)                                                           \
    X(WITHOUT, "without", required_argument)

#define AS_CODE(code, name, argument) OPTION_##code,
#define AS_FLAG(code, name, argument) "--" name,
#define AS_OPTION(code, name, argument) {name, argument, NULL, OPTION_##code},

enum option_code {
    OPTIONS(AS_CODE) OPTION_COUNT
};
static const char *const flags[] = {OPTIONS(AS_FLAG)};
static const struct option long_options[] = {OPTIONS(AS_OPTION){0}};

#define MAX_SLOTS (UINT32_MAX - 1)
#define MAX_RATE 1e9
#define MAX_DURATION (3650 * 86400 * 1000000ULL)

/* The last value of each option, or NULL. The reads below do nothing once one has failed. */
struct given {
    const char *text[OPTION_COUNT];
    struct error *error;
    int status;
};

static bool is_due(const struct given *given, enum option_code code)
{
    return given->status == 0 && given->text[code];
}

static uint64_t read_count(struct given *given, enum option_code code, uint64_t minimum,
                           uint64_t maximum, uint64_t value)
{
    if (is_due(given, code))
        given->status =
            argument_count(flags[code], given->text[code], minimum, maximum, &value, given->error);
    return value;
}

static void read_real(struct given *given, enum option_code code, double minimum, double maximum,
                      double *value)
{
    if (is_due(given, code))
        given->status =
            argument_real(flags[code], given->text[code], minimum, maximum, value, given->error);
}

static void read_time(struct given *given, enum option_code code, uint64_t *value)
{
    if (is_due(given, code))
        given->status = argument_duration(flags[code], given->text[code], value, given->error);
    if (is_due(given, code) && *value > MAX_DURATION)
        given->status = error_set(given->error, -EINVAL, "%s must be under ten years", flags[code]);
}

static unsigned read_choice(struct given *given, enum option_code code, const char *const *names,
                            unsigned value)
{
    if (!is_due(given, code))
        return value;
    char choices[64] = "";
    for (unsigned i = 0; names[i]; i++) {
        if (strcmp(names[i], given->text[code]) == 0)
            return i;
        size_t length = strlen(choices);
        snprintf(choices + length, sizeof(choices) - length, "%s%s", i ? ", " : "", names[i]);
    }
    given->status = error_set(given->error, -EINVAL, "%s: '%s' is not one of %s", flags[code],
                              given->text[code], choices);
    return value;
}

static int read_tenant_value(enum option_code code, const char *text,
                             struct allocation_tenant *tenant, struct error *error)
{
    if (code == OPTION_WEIGHTS)
        return argument_real(flags[code], text, 0, 1e9, &tenant->weight, error);
    uint64_t slots = 0;
    int status = argument_count(flags[code], text, 0, MAX_SLOTS, &slots, error);
    if (code == OPTION_START)
        tenant->slots = slots;
    else if (code == OPTION_MIN)
        tenant->min_slots = slots;
    else
        tenant->max_slots = slots;
    return status;
}

static void read_list(struct given *given, enum option_code code, struct scenario *scenario)
{
    const char *rest = given->text[code];
    unsigned count = scenario->params.tenant_count;
    for (unsigned i = 0; i < count && is_due(given, code); i++) {
        char item[32];
        size_t length = strcspn(rest, ",");
        if ((rest[length] == '\0') != (i + 1 == count) || length >= sizeof(item)) {
            given->status = error_set(given->error, -EINVAL,
                                      "%s needs one number for each of the %u tenants, with "
                                      "commas between",
                                      flags[code], count);
            return;
        }
        snprintf(item, sizeof(item), "%.*s", (int)length, rest);
        given->status = read_tenant_value(code, item, &scenario->tenants[i], given->error);
        rest += length + 1;
    }
}

static void read_allocator(struct given *given, struct scenario *scenario)
{
    static const char *const parts[] = {"curves", "correction", NULL};
    struct allocation_settings *settings = &scenario->params.settings;
    settings->policy = read_choice(given, OPTION_POLICY, allocation_policy_names, settings->policy);
    settings->objective =
        read_choice(given, OPTION_OBJECTIVE, allocation_objective_names, settings->objective);
    settings->delta = read_count(given, OPTION_DELTA, 1, MAX_SLOTS, settings->delta);
    settings->seed = read_count(given, OPTION_SEED, 0, UINT64_MAX, settings->seed);
    read_time(given, OPTION_INTERVAL, &settings->interval);
    read_real(given, OPTION_EPSILON, 0, 1, &settings->epsilon);
    read_real(given, OPTION_ALPHA, 0, 1, &settings->alpha);
    read_real(given, OPTION_GAMMA, 0, 1, &settings->gamma);
    if (given->text[OPTION_WITHOUT])
        scenario->params.ablation =
            ALLOCATION_WITHOUT_CURVES + read_choice(given, OPTION_WITHOUT, parts, 0);
    for (enum option_code code = OPTION_START; code <= OPTION_WEIGHTS; code++)
        read_list(given, code, scenario);
}

static void read_workload(struct given *given, struct scenario *scenario)
{
    static const char *const caches[] = {"model", "lfu", NULL};
    scenario->params.slots = read_count(given, OPTION_SLOTS, 1, MAX_SLOTS, 0);
    scenario->real_cache = read_choice(given, OPTION_CACHE, caches, !!given->text[OPTION_TRACE]);
    scenario->limit = read_count(given, OPTION_LIMIT, 1, UINT64_MAX, scenario->limit);
    read_real(given, OPTION_RATE, 0.001, MAX_RATE, &scenario->rate);
    read_time(given, OPTION_DURATION, &scenario->duration);
    read_time(given, OPTION_SWAP, &scenario->swap);
    read_time(given, OPTION_WARMUP, &scenario->warmup);
    scenario->sized = is_due(given, OPTION_SLOT_BYTES);
    if (scenario->sized)
        given->status = argument_size(flags[OPTION_SLOT_BYTES], given->text[OPTION_SLOT_BYTES],
                                      &scenario->params.slot_bytes, given->error);
}

/* Refuses an option that would have no effect. */
static void require(struct given *given, enum option_code code, bool condition, const char *what)
{
    if (is_due(given, code) && !condition)
        given->status = error_set(given->error, -EINVAL, "%s %s", flags[code], what);
}

static bool is_stdout(const char *path)
{
    return path && strcmp(path, "-") == 0;
}

static unsigned stdout_users(const struct given *given)
{
    return !!given->text[OPTION_JSON] + is_stdout(given->text[OPTION_CSV]) +
           is_stdout(given->text[OPTION_SVG]);
}

static void check_combination(struct given *given, const struct scenario *scenario)
{
    bool traces = given->text[OPTION_TRACE];
    for (enum option_code code = 0; given->text[OPTION_PAPER] && code < OPTION_COUNT; code++)
        require(given, code, code == OPTION_PAPER || code == OPTION_SEED,
                "does not go with --paper, whose scenario is fixed");
    require(given, OPTION_ZIPF, !traces, "does not go with --trace; give one kind of tenant");
    require(given, OPTION_DURATION, !traces, "needs --zipf; traces last as long as --rate says");
    require(given, OPTION_SWAP, !traces, "needs --zipf");
    require(given, OPTION_SWAP, scenario->swap < scenario->duration, "must be before the end");
    require(given, OPTION_LIMIT, traces, "needs --trace");
    require(given, OPTION_SLOT_BYTES, traces, "needs --trace");
    require(given, OPTION_SLOT_BYTES, scenario->params.slot_bytes <= GIB, "must be at most 1GiB");
    require(given, OPTION_CACHE, scenario->real_cache || !traces, "model needs --zipf");
    require(given, OPTION_WITHOUT, scenario->params.settings.policy == ALLOCATION_GUIDED_SARSA,
            "needs --policy guided-sarsa");
    for (enum option_code code = OPTION_CSV; code <= OPTION_SVG; code++)
        require(given, code, !is_stdout(given->text[code]) || stdout_users(given) == 1,
                "cannot share standard output; name a file");
}

static int add_tenant(struct scenario *scenario, enum option_code code, const char *text,
                      struct error *error)
{
    if (scenario->params.tenant_count == MAX_TENANTS)
        return error_set(error, -EINVAL, "there can be at most %d tenants", MAX_TENANTS);
    unsigned tenant = scenario->params.tenant_count++;
    scenario->tenants[tenant].name = text;
    if (code == OPTION_ZIPF)
        return mix_parse_tenant(flags[code], text, &scenario->laws[tenant], error);
    scenario->paths[tenant] = text;
    return 0;
}

static int collect(int argc, char **argv, struct given *given, struct scenario *scenario)
{
    for (int code; (code = getopt_long(argc, argv, ":h", long_options, NULL)) != -1;) {
        if (code == '?' || code == ':')
            return argument_refuse(code, argv, given->error);
        code = code == 'h' ? OPTION_HELP : code;
        given->text[code] = optarg ? optarg : "";
        bool is_tenant = code == OPTION_ZIPF || code == OPTION_TRACE;
        if (is_tenant && add_tenant(scenario, code, given->text[code], given->error) < 0)
            return -EINVAL;
    }
    if (optind < argc)
        return error_set(given->error, -EINVAL, "unexpected argument '%s'", argv[optind]);
    return 0;
}

int alloc_options_parse(int argc, char **argv, struct alloc_options *options,
                        struct scenario *scenario, struct error *error)
{
    struct given given = {.error = error};
    given.status = collect(argc, argv, &given, scenario);
    *options = (struct alloc_options){.help = given.text[OPTION_HELP],
                                      .json = given.text[OPTION_JSON],
                                      .table = stdout_users(&given) == 0,
                                      .timing = given.text[OPTION_TIMING],
                                      .no_optimum = given.text[OPTION_NO_OPTIMUM],
                                      .csv = given.text[OPTION_CSV],
                                      .svg = given.text[OPTION_SVG],
                                      .paper = given.text[OPTION_PAPER]};
    if (options->help)
        return given.status;
    read_workload(&given, scenario);
    read_allocator(&given, scenario);
    check_combination(&given, scenario);
    if (given.status < 0 || options->paper)
        return given.status;
    if (scenario->params.tenant_count == 0)
        return error_set(error, -EINVAL, "give --zipf or --trace once for each tenant");
    if (scenario->params.slots == 0)
        return error_set(error, -EINVAL, "give the size of the cache with --slots");
    double shares = 0;
    for (unsigned i = 0; i < scenario->params.tenant_count; i++)
        shares += scenario->laws[i].share;
    if (given.text[OPTION_ZIPF] && shares == 0)
        return error_set(error, -EINVAL, "--zipf: give at least one tenant a share above 0");
    struct allocator_params params = scenario_params(scenario);
    return allocator_check(&params, error);
}
