#include "controlplane/config/config.h"

#include <inttypes.h>
#include <sched.h>
#include <stdlib.h>
#include <unistd.h>

#include "controlplane/config/admin_keys.h"
#include "controlplane/config/dpdk_keys.h"
#include "controlplane/config/lifetime_keys.h"
#include "controlplane/config/retention_keys.h"
#include "controlplane/config/socket_path.h"
#include "controlplane/config/steps.h"
#include "controlplane/config/units.h"
#include "dataplane/base/random.h"

/* The default slot, 1 MiB, is halved until there are this many in all and for each tenant. */
#define ENOUGH_SLOTS 64
#define ENOUGH_SLOTS_EACH 4
#define SMALLEST_DEFAULT_SLOT (4 * KIB)

/* The default slice is halved until an equal share on one worker holds this many. */
#define ENOUGH_SLICES 4
#define SMALLEST_DEFAULT_SLICE (16 * KIB)

#define FEWEST_DEFAULT_OBJECTS 8192

/* The first allowed CPU that is not taken; if all are, the first allowed. */
static unsigned spare_cpu(const unsigned *taken, unsigned count)
{
    cpu_set_t allowed;
    if (sched_getaffinity(0, sizeof(allowed), &allowed) != 0)
        return 0;
    cpu_set_t spare = allowed;
    for (unsigned i = 0; i < count; i++)
        CPU_CLR(taken[i], &spare);
    const cpu_set_t *choice = CPU_COUNT(&spare) > 0 ? &spare : &allowed;
    unsigned cpu = 0;
    while (!CPU_ISSET(cpu, choice))
        cpu++;
    return cpu;
}

static int check_cpu(struct reader *reader, const char *path, unsigned cpu)
{
    long count = sysconf(_SC_NPROCESSORS_CONF);
    if (cpu < count)
        return 0;
    return reader_fail(reader, path, "this machine has no CPU %u; choose from 0 to %ld", cpu,
                       count - 1);
}

static int finish_cores(struct config *config, struct reader *reader)
{
    struct dataplane_settings *settings = &config->dataplane;
    settings->serve.send_timeout = settings->tcp.send_timeout;
    settings->spin = config->idle == CONFIG_IDLE_SPIN;
    if (config->control_cpu == CONFIG_ANY_CPU)
        config->control_cpu = spare_cpu(settings->worker_cpus, settings->worker_count);
    else if (check_cpu(reader, "cores.control", config->control_cpu) < 0)
        return -EINVAL;

    for (unsigned i = 0; i < settings->worker_count; i++)
        if (check_cpu(reader, reader_path(reader, "cores.workers[%u]", i),
                      settings->worker_cpus[i]) < 0)
            return -EINVAL;
    if (settings->worker_count > 0)
        return 0;
    if (reader_has(reader, "cores.workers"))
        return reader_fail(reader, "cores.workers",
                           "the list is empty; give a CPU for each worker, like [1, 2]");
    settings->worker_cpus = region_allocate(&config->region, sizeof(unsigned));
    if (!settings->worker_cpus)
        return reader_fail(reader, "cores", "out of memory");
    settings->worker_cpus[settings->worker_count++] = spare_cpu(&config->control_cpu, 1);
    return 0;
}

static uint64_t halve_to_fit(uint64_t size, uint64_t most, uint64_t smallest)
{
    while (size > most && size > smallest)
        size /= 2;
    return size;
}

static int finish_cache(struct config *config, struct reader *reader)
{
    struct dataplane_settings *settings = &config->dataplane;
    uint64_t size = config->cache_size;
    uint64_t share = size / config->tenant_count;
    if (!settings->slot_bytes)
        settings->slot_bytes = halve_to_fit(
            MIB, MIN_OF(size / ENOUGH_SLOTS, share / ENOUGH_SLOTS_EACH), SMALLEST_DEFAULT_SLOT);
    if (!settings->serve.slice)
        settings->serve.slice = halve_to_fit(MIB, share / settings->worker_count / ENOUGH_SLICES,
                                             SMALLEST_DEFAULT_SLICE);
    if (!settings->max_objects)
        settings->max_objects =
            MIN_OF(MAX_OF(size / KIB, FEWEST_DEFAULT_OBJECTS), CONFIG_MAX_OBJECTS);

    uint64_t slots = size / settings->slot_bytes;
    char text[UNITS_TEXT_SIZE];
    if (slots == 0)
        return reader_fail(reader, "cache.slot",
                           "a slot is larger than the whole cache of %s; lower it, or raise "
                           "cache.size",
                           units_format_size(size, text));
    if (slots > CONFIG_MAX_SLOTS)
        return reader_fail(reader, "cache.slot",
                           "%" PRIu64 " slots are more than the limit of %d; use larger slots",
                           slots, CONFIG_MAX_SLOTS);
    settings->slots = config->allocator.slots = (uint32_t)slots;
    config->allocator.slot_bytes = settings->slot_bytes;
    return 0;
}

/* Two daemons with one name in Via would each take the other's requests for a loop. */
static int finish_name(struct config *config, struct reader *reader)
{
    char **name = &config->random_name;
    if (!*name)
        *name = region_format(&config->region, "berth-%08" PRIx32,
                              (uint32_t)random_mix(random_mix(clock_wall()) + getpid()));
    config->dataplane.serve.name = config->dataplane.serve.name ?: *name;
    return *name ? 0 : reader_fail(reader, "name", "out of memory");
}

char *config_path(struct config *config, const struct reader *reader, const char *path)
{
    const char *slash = strrchr(reader->file, '/');
    int folder_length = slash && path[0] != '/' ? (int)(slash + 1 - reader->file) : 0;
    return region_format(&config->region, "%.*s%s", folder_length, reader->file, path);
}

static int finish_admin(struct config *config, struct reader *reader)
{
    char fallback[SOCKET_PATH_SIZE];
    const char *path = config->admin_socket ? config->admin_socket : socket_path_default(fallback);
    config->admin_socket = config_path(config, reader, path);
    if (!config->admin_socket)
        return reader_fail(reader, "admin.socket", "out of memory");
    if (strlen(config->admin_socket) >= SOCKET_PATH_SIZE)
        return reader_fail(reader, "admin.socket",
                           "a socket's path holds at most %zu bytes; choose one shorter than %s",
                           SOCKET_PATH_SIZE - 1, config->admin_socket);
    return config_finish_admin_listener(config, reader);
}

static int finish_access_log(struct config *config, struct reader *reader)
{
    config->dataplane.serve.logs_access = config->access_log != NULL;
    if (!config->access_log && reader_has(reader, "access_log"))
        return reader_fail(reader, "access_log",
                           "there is no path; add one, like path: access.log");
    if (config->access_log &&
        !(config->access_log = config_path(config, reader, config->access_log)))
        return reader_fail(reader, "access_log.path", "out of memory");
    return 0;
}

static int finish_state_dir(struct config *config, struct reader *reader)
{
    if (!config->state_dir && reader_has(reader, "snapshot"))
        return reader_fail(reader, "snapshot",
                           "there is nowhere to write one; add state_dir: /var/lib/berth");
    if (config->state_dir && !(config->state_dir = config_path(config, reader, config->state_dir)))
        return reader_fail(reader, "state_dir", "out of memory");
    return 0;
}

static int read_and_finish(struct config *config, struct reader *reader, const struct config *first)
{
    static int (*const steps[])(struct config *, struct reader *) = {
        config_finish_listeners,
        finish_cores,
        finish_cache,
        config_finish_tls,
        config_finish_lifetimes,
        config_finish_retention,
        config_finish_parents,
        config_finish_tenants,
        finish_name,
        finish_admin,
        finish_access_log,
        config_finish_dpdk,
        finish_state_dir,
    };
    config->path = region_format(&config->region, "%s", reader->file);
    int result = config->path ? reader_read(reader, &keys_root, config)
                              : reader_fail(reader, "", "out of memory");
    if (result == 0)
        config_keep_derived(config, reader, first);
    for (unsigned i = 0; result == 0 && i < COUNT_OF(steps); i++)
        result = steps[i](config, reader);
    return result == 0 && first ? config_check_changes(config, reader, first) : result;
}

static struct config *parse(const char *path, const void *bytes, size_t length,
                            const struct config *first, struct error *error)
{
    if (length > CONFIG_MAX_BYTES) {
        error_format(error, "%s: the file is larger than the limit of %llu MiB; shorten it", path,
                     CONFIG_MAX_BYTES / MIB);
        return NULL;
    }
    yaml_document_t document;
    if (document_parse(path, bytes, length, &document, error) < 0)
        return NULL;
    struct config *config = calloc(1, sizeof(*config));
    if (config) {
        struct reader reader = {
            .file = path, .document = &document, .region = &config->region, .error = error};
        if (read_and_finish(config, &reader, first) < 0) {
            config_free(config);
            config = NULL;
        }
        reader_free(&reader);
    } else {
        error_format(error, "%s: out of memory", path);
    }
    yaml_document_delete(&document);
    return config;
}

static struct config *load(const char *path, const struct config *first, struct error *error)
{
    struct config *config = NULL;
    char *bytes = malloc(CONFIG_MAX_BYTES + 1);
    FILE *file = bytes ? fopen(path, "re") : NULL;
    size_t length = file ? fread(bytes, 1, CONFIG_MAX_BYTES + 1, file) : 0;
    if (file && !ferror(file))
        config = parse(path, bytes, length, first, error);
    else
        error_format(error, "%s: cannot read the configuration: %s; check the path after -c", path,
                     strerror(errno));
    if (file)
        fclose(file);
    free(bytes);
    return config;
}

struct config *config_parse(const char *path, const void *bytes, size_t length, struct error *error)
{
    return parse(path, bytes, length, NULL, error);
}

struct config *config_load(const char *path, struct error *error)
{
    return load(path, NULL, error);
}

struct config *config_reload(const struct config *first, struct error *error)
{
    return load(first->path, first, error);
}

void config_free(struct config *config)
{
    if (!config)
        return;
    config_free_tls(config);
    config_free_parents(config);
    region_free(&config->region);
    free(config);
}
