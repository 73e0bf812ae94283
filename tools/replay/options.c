#include "tools/replay/options.h"

#include <getopt.h>

#include "tools/replay/answer.h"
#include "tools/replay/values.h"
#include "tools/workload/arguments.h"

#define MAX_CONNECTIONS 16000000

/* Where an option has a meaning. */
enum {
    CLIENT = 1,
    ORIGIN = 2,
    BOTH = CLIENT | ORIGIN,
    PORT = 4,   /* only on a DPDK port */
    TENANT = 8, /* after the workload that it describes */
    ZIPF = 16,  /* after --zipf */
};

/* X(ID, name, value or NULL, where, help). HEADING opens a part of the help. */
#define OPTIONS(X, HEADING)                                                                        \
    HEADING("Server")                                                                              \
    X(SERVER, "server", "ADDRESS:PORT", CLIENT, "whom to ask; may repeat; PORT may be FIRST-LAST") \
    HEADING("DPDK port (without one, kernel sockets are used)")                                    \
    X(DEVICE, "device", "DEVICE", CLIENT, "a virtual device or PCI address (the EAL's only port)") \
    X(ADDRESS, "address", "ADDRESS/PREFIX", CLIENT, "the port's own address; may repeat")          \
    X(GATEWAY, "gateway", "ADDRESS", CLIENT | PORT, "the router to other networks")                \
    X(MTU, "mtu", "BYTES", CLIENT | PORT, "the link's MTU (1500)")                                 \
    X(VLAN, "vlan", "ID", CLIENT | PORT, "tag the frames")                                         \
    X(TRUST, "trust-checksums", NULL, CLIENT | PORT, "do not verify received checksums")           \
    HEADING("Workload (one kind; repeat it for each tenant)")                                      \
    X(ZIPF, "zipf", "SHARE:EXPONENT:COUNT", CLIENT, "COUNT objects of Zipf popularity")            \
    X(TRACE, "trace", "FILE", BOTH, "trace CSV, access log or pcap; plain, gzip or zstd")          \
    X(PATH, "path", "TARGET", BOTH, "one object, over and over")                                   \
    HEADING("For the tenant just given")                                                           \
    X(HOST, "host", "NAME", BOTH | TENANT, "its Host (as recorded, or the server's address)")      \
    X(SIZE, "size", "SIZE[-SIZE]", BOTH | TENANT, "its objects' size where none is recorded")      \
    X(UNCACHEABLE, "uncacheable", NULL, BOTH | TENANT, "the origin marks its objects no-store")    \
    X(SHIFT, "shift", "PERIOD[:N]", CLIENT | ZIPF, "make the N coldest objects the hottest")       \
    X(CHANGE, "change", "TIME:ZIPF", CLIENT | ZIPF, "take another --zipf law at that time")        \
    HEADING("Requests")                                                                            \
    X(SEED, "seed", "N", CLIENT, "for --zipf (1)")                                                 \
    X(LOOP, "loop", NULL, CLIENT, "start the traces again when they end")                          \
    X(BROWSER, "browser", NULL, CLIENT, "send a browser's fields: heads of about 500 bytes")       \
    X(HEADER, "header", "'NAME: VALUE'", CLIENT, "send this field too; may repeat")                \
    X(CLOSE, "close", NULL, CLIENT, "open a connection for each request")                          \
    X(VERIFY, "verify", NULL, CLIENT, "compare every body with what --origin serves")              \
    X(ANY_LENGTH, "any-length", NULL, CLIENT, "accept bodies of other sizes than the workload's")  \
    X(TIMEOUT, "timeout", "TIME", CLIENT, "the longest silence within a response (10s)")           \
    HEADING("Load")                                                                                \
    X(CONNECTIONS, "connections", "N", CLIENT, "the most requests in flight (64)")                 \
    X(RATE, "rate", "N", CLIENT, "open loop: N requests a second (a closed loop)")                 \
    X(SPEED, "speed", "FACTOR", CLIENT, "open loop: a trace's own times, this much faster")        \
    X(DURATION, "duration", "TIME", CLIENT, "stop after this time")                                \
    X(REQUESTS, "requests", "N", CLIENT, "stop after this many requests")                          \
    X(WARM, "warm", NULL, CLIENT, "first request every object once")                               \
    X(IDLE, "idle", "N", CLIENT, "first open N connections, use each once, and hold them")         \
    HEADING("Origin mode")                                                                         \
    X(ORIGIN, "origin", "ADDRESS:PORT", ORIGIN, "serve the workloads' objects here; may repeat")   \
    X(CACHE_CONTROL, "cache-control", "TEXT", ORIGIN, "for cacheable objects (max-age=86400)")     \
    HEADING("Output")                                                                              \
    X(INTERACTIVE, "interactive", NULL, CLIENT, "or -i: wait for commands; try `help`")            \
    X(STATS_PERIOD, "stats-period", "TIME", BOTH, "between live lines; 0: none (1s; 0 with -i)")   \
    X(JSON, "json", NULL, BOTH, "print the statistics as JSON")                                    \
    X(HELP, "help", NULL, BOTH, "print this")                                                      \
    X(VERSION, "version", NULL, BOTH, "print the version")

#define NO_HEADING(text)

enum option_id {
#define X(id, name, value, where, help) OPTION_##id,
    OPTIONS(X, NO_HEADING)
#undef X
    OPTION_COUNT
};

/* getopt's codes for them lie above those of characters. */
#define OPTION_CODE 256

static const struct {
    const char *flag;
    const char *value;
    unsigned where;
} options[] = {
#define X(id, name, value, where, help) {"--" name, value, where},
    OPTIONS(X, NO_HEADING)
#undef X
};

static void print_option(FILE *out, enum option_id id, const char *help)
{
    fprintf(out, "  %s %-*s %s\n", options[id].flag, 27 - (int)strlen(options[id].flag),
            options[id].value != NULL ? options[id].value : "", help);
}

void options_print_help(FILE *out)
{
    fputs("Usage: berth-replay [EAL arguments --] --server ADDRESS:PORT WORKLOAD [OPTIONS]\n"
          "       berth-replay --origin ADDRESS:PORT [--trace FILE]...\n\n"
          "Sends HTTP requests over real TCP connections, checks the responses, and reports their\n"
          "rate and latency. Defaults are in brackets.\n",
          out);
#define X(id, name, value, where, help) print_option(out, OPTION_##id, help);
#define HEADING(text) fputs("\n" text "\n", out);
    OPTIONS(X, HEADING)
#undef HEADING
#undef X
    fputs("\nExit status: 0 if every response was right, 1 if not, 2 for wrong usage.\n", out);
}

static int add_tenant(struct workload_settings *workload, enum workload_kind kind, const char *flag,
                      const char *text, struct error *error)
{
    if (workload->tenant_count > 0 && workload->kind != kind)
        return error_set(error, -EINVAL, "%s cannot join another kind of workload", flag);
    if (workload->tenant_count == MAX_TENANTS)
        return error_set(error, -EINVAL, "%s: at most %d tenants", flag, MAX_TENANTS);
    if (kind == WORKLOAD_PATH && text[0] != '/')
        return error_set(error, -EINVAL, "%s must begin with '/', unlike '%s'", flag, text);
    workload->kind = kind;
    struct replay_tenant *tenant = &workload->tenants[workload->tenant_count++];
    *tenant = (struct replay_tenant){
        .argument = text, .size = SIZE_UNKNOWN, .largest_size = SIZE_UNKNOWN, .change_time = NEVER};
    return kind == WORKLOAD_ZIPF ? mix_parse_tenant(flag, text, &tenant->law, error) : 0;
}

static int set_tenant_option(struct workload_settings *workload, enum option_id id,
                             const char *text, struct error *error)
{
    const char *flag = options[id].flag;
    bool needs_zipf = options[id].where & ZIPF;
    if (workload->tenant_count == 0 || (needs_zipf && workload->kind != WORKLOAD_ZIPF))
        return error_set(error, -EINVAL, "%s must follow the %s that it describes", flag,
                         needs_zipf ? "--zipf" : "--zipf, --trace or --path");
    struct replay_tenant *tenant = &workload->tenants[workload->tenant_count - 1];
    switch (id) {
    case OPTION_HOST:
        tenant->host = text;
        return option_host(flag, text, error);
    case OPTION_SIZE:
        if (option_sizes(flag, text, tenant, error) < 0)
            return -EINVAL;
        if (tenant->largest_size != tenant->size && workload->kind != WORKLOAD_ZIPF)
            return error_set(error, -EINVAL, "%s takes a range only after --zipf", flag);
        return 0;
    case OPTION_SHIFT:
        return option_shift(flag, text, tenant, error);
    case OPTION_CHANGE:
        if (tenant->change_time != NEVER)
            return error_set(error, -EINVAL, "a tenant takes one %s", flag);
        return option_change(flag, text, tenant, error);
    default:
        tenant->uncacheable = true;
        return 0;
    }
}

static int set_short(const char *flag, const char *text, uint64_t minimum, uint64_t maximum,
                     uint16_t *field, struct error *error)
{
    uint64_t value = 0;
    int result = argument_count(flag, text, minimum, maximum, &value, error);
    *field = (uint16_t)value;
    return result;
}

static int set_port_option(struct port_settings *port, enum option_id id, char *text,
                           struct error *error)
{
    const char *flag = options[id].flag;
    switch (id) {
    case OPTION_DEVICE:
        port->device = text;
        return 0;
    case OPTION_ADDRESS:
        if (port->address_count == REPLAY_MAX_ADDRESSES)
            return error_set(error, -EINVAL, "%s: at most %d", flag, REPLAY_MAX_ADDRESSES);
        return option_interface(flag, text, &port->addresses[port->address_count++], error);
    case OPTION_GATEWAY:
        if (port->gateway_count == 2 || address_parse(text, &port->gateways[port->gateway_count]))
            return error_set(error, -EINVAL, "%s takes one IP address for each family, not '%s'",
                             flag, text);
        port->gateway_count++;
        return 0;
    case OPTION_MTU:
        return set_short(flag, text, 576, 9000, &port->mtu, error);
    case OPTION_VLAN:
        return set_short(flag, text, 1, 4094, &port->vlan, error);
    default:
        port->verify_checksums = false;
        return 0;
    }
}

static int set_time(const char *flag, const char *text, uint64_t *time, struct error *error)
{
    if (argument_duration(flag, text, time, error) < 0)
        return -EINVAL;
    return *time > 0 ? 0 : error_set(error, -EINVAL, "%s must be more than 0", flag);
}

/* Options without a value are only noted as given. */
static int set_option(struct replay_settings *settings, enum option_id id, char *text,
                      struct error *error)
{
    const char *flag = options[id].flag;
    struct workload_settings *workload = &settings->workload;
    struct pace *pace = &settings->pace;
    if (options[id].where & (TENANT | ZIPF))
        return set_tenant_option(workload, id, text, error);
    if (options[id].where & PORT || id == OPTION_DEVICE || id == OPTION_ADDRESS)
        return set_port_option(&settings->port, id, text, error);
    switch (id) {
    case OPTION_SERVER:
    case OPTION_ORIGIN:
        return option_servers(flag, text, settings, error);
    case OPTION_ZIPF:
        return add_tenant(workload, WORKLOAD_ZIPF, flag, text, error);
    case OPTION_TRACE:
        return add_tenant(workload, WORKLOAD_TRACE, flag, text, error);
    case OPTION_PATH:
        return add_tenant(workload, WORKLOAD_PATH, flag, text, error);
    case OPTION_SEED:
        return argument_count(flag, text, 0, UINT64_MAX, &workload->seed, error);
    case OPTION_HEADER:
        if (workload->header_count == REPLAY_MAX_HEADERS)
            return error_set(error, -EINVAL, "%s: at most %d", flag, REPLAY_MAX_HEADERS);
        workload->headers[workload->header_count++] = text;
        return option_field(flag, text, error);
    case OPTION_TIMEOUT:
        return set_time(flag, text, &settings->timeout, error);
    case OPTION_CONNECTIONS:
        return argument_count(flag, text, 0, MAX_CONNECTIONS, &settings->connections, error);
    case OPTION_RATE:
        return argument_real(flag, text, REPLAY_MIN_RATE, REPLAY_MAX_RATE, &pace->rate, error);
    case OPTION_SPEED:
        return argument_real(flag, text, REPLAY_MIN_RATE, REPLAY_MAX_RATE, &pace->speed, error);
    case OPTION_DURATION:
        return set_time(flag, text, &pace->duration, error);
    case OPTION_REQUESTS:
        return argument_count(flag, text, 1, UINT64_MAX, &pace->requests, error);
    case OPTION_IDLE:
        return argument_count(flag, text, 1, MAX_CONNECTIONS, &settings->idle_connections, error);
    case OPTION_CACHE_CONTROL:
        settings->cache_control = text;
        return option_field_value(flag, text, ANSWER_MAX_CACHE_CONTROL, error);
    case OPTION_STATS_PERIOD:
        return argument_duration(flag, text, &settings->stats_period, error);
    default:
        return 0;
    }
}

static void set_switches(struct replay_settings *settings, const bool given[OPTION_COUNT])
{
    settings->workload.loop = given[OPTION_LOOP] || settings->workload.kind == WORKLOAD_PATH;
    settings->workload.browser = given[OPTION_BROWSER];
    settings->workload.close = given[OPTION_CLOSE];
    settings->verify = given[OPTION_VERIFY];
    settings->any_length = given[OPTION_ANY_LENGTH];
    settings->warm = given[OPTION_WARM];
    settings->origin = given[OPTION_ORIGIN];
    settings->interactive = given[OPTION_INTERACTIVE];
    settings->json = given[OPTION_JSON];
    if (!given[OPTION_STATS_PERIOD] && !settings->interactive)
        settings->stats_period = SECOND;
}

/* What is wrong with the generator's options as a whole, or NULL. */
static const char *client_conflict(const struct replay_settings *settings,
                                   const bool given[OPTION_COUNT])
{
    enum workload_kind kind = settings->workload.kind;
    if (settings->server_count == 0)
        return "name the server with --server ADDRESS:PORT; there is no default";
    if (settings->workload.tenant_count == 0)
        return "give a workload: --zipf, --trace or --path";
    if (given[OPTION_DEVICE] && !given[OPTION_ADDRESS])
        return "--device needs --address, such as 198.18.0.1/24";
    if (given[OPTION_ADDRESS] && !given[OPTION_DEVICE] && settings->eal_argument_count == 0)
        return "--address needs a DPDK port: give --device, or --vdev among the EAL arguments";
    if (given[OPTION_RATE] && given[OPTION_SPEED])
        return "give --rate or --speed, not both";
    if ((given[OPTION_SPEED] || given[OPTION_LOOP]) && kind != WORKLOAD_TRACE)
        return "--speed and --loop need --trace";
    if (given[OPTION_SEED] && kind != WORKLOAD_ZIPF)
        return "--seed needs --zipf";
    if (given[OPTION_IDLE] && given[OPTION_CLOSE])
        return "--idle keeps connections open, so it cannot go with --close";
    if (settings->connections == 0 &&
        (!given[OPTION_IDLE] || given[OPTION_WARM] || given[OPTION_REQUESTS]))
        return "--connections 0 is only for holding --idle connections, without other requests";
    for (unsigned i = 0; kind != WORKLOAD_ZIPF && i < settings->workload.tenant_count; i++)
        if (settings->workload.tenants[i].uncacheable)
            return "give --uncacheable to the origin: it decides for a --trace or --path";
    return NULL;
}

static int check_whole(const struct replay_settings *settings, const bool given[OPTION_COUNT],
                       struct error *error)
{
    for (unsigned id = 0; id < OPTION_COUNT; id++) {
        if (given[id] && !(options[id].where & (settings->origin ? ORIGIN : CLIENT)))
            return error_set(error, -EINVAL, "%s %s --origin", options[id].flag,
                             settings->origin ? "has no meaning with" : "needs");
        if (given[id] && options[id].where & PORT && !given[OPTION_ADDRESS])
            return error_set(error, -EINVAL, "%s needs a DPDK port: give --device and --address",
                             options[id].flag);
    }
    const char *conflict = NULL;
    if (!settings->origin)
        conflict = client_conflict(settings, given);
    else if (settings->eal_argument_count > 0)
        conflict = "--origin uses kernel sockets, and takes no EAL arguments";
    return conflict != NULL ? error_set(error, -EINVAL, "%s", conflict) : OPTIONS_RUN;
}

/* --help and --version work on either side of the `--`, and need no EAL. */
static int find_request(int argc, char **argv)
{
    for (int i = 1; i < argc; i++) {
        if (strcmp(argv[i], "--help") == 0 || strcmp(argv[i], "-h") == 0)
            return OPTIONS_HELP;
        if (strcmp(argv[i], "--version") == 0)
            return OPTIONS_VERSION;
    }
    return OPTIONS_RUN;
}

static int read_options(int argc, char **argv, struct replay_settings *settings,
                        bool given[OPTION_COUNT], struct error *error)
{
    struct option table[OPTION_COUNT + 1] = {0};
    for (int id = 0; id < OPTION_COUNT; id++)
        table[id] = (struct option){options[id].flag + 2, options[id].value != NULL, NULL,
                                    OPTION_CODE + id};
    optind = 0;
    for (int code; (code = getopt_long(argc, argv, "+:i", table, NULL)) != -1;) {
        if (code != 'i' && code < OPTION_CODE)
            return argument_refuse(code, argv, error);
        enum option_id id = code == 'i' ? OPTION_INTERACTIVE : (enum option_id)(code - OPTION_CODE);
        if (id == OPTION_HELP || id == OPTION_VERSION)
            return id == OPTION_HELP ? OPTIONS_HELP : OPTIONS_VERSION;
        given[id] = true;
        if (set_option(settings, id, optarg, error) < 0)
            return -EINVAL;
    }
    if (optind < argc)
        return error_set(error, -EINVAL, "'%s' is not an option; see --help", argv[optind]);
    return OPTIONS_RUN;
}

int options_parse(int argc, char **argv, struct replay_settings *settings, struct error *error)
{
    *settings = (struct replay_settings){.port = {.addresses = settings->addresses,
                                                  .gateways = settings->gateways,
                                                  .mtu = 1500,
                                                  .verify_checksums = true,
                                                  .offloads = true},
                                         .workload.seed = 1,
                                         .connections = 64,
                                         .timeout = 10 * SECOND,
                                         .cache_control = ANSWER_DEFAULT_CACHE_CONTROL};
    int result = find_request(argc, argv);
    if (result != OPTIONS_RUN)
        return result;

    int divider = 1;
    while (divider < argc && strcmp(argv[divider], "--") != 0)
        divider++;
    if (divider < argc) {
        settings->eal_arguments = argv + 1;
        settings->eal_argument_count = (unsigned)divider - 1;
        argc -= divider;
        argv += divider;
    }
    bool given[OPTION_COUNT] = {0};
    result = read_options(argc, argv, settings, given, error);
    optind = 0; /* the EAL uses getopt next */
    if (result != OPTIONS_RUN)
        return result;
    set_switches(settings, given);
    return check_whole(settings, given, error);
}
