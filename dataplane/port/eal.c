#include "dataplane/port/eal.h"

#include <assert.h>
#include <rte_common.h>
#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_hypervisor.h>
#include <rte_pdump.h>
#include <rte_timer.h>
#include <sched.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/sysinfo.h>
#include <unistd.h>

#include "dataplane/base/log.h"
#include "dataplane/port/hugepages.h"
#include "dataplane/port/pci.h"
#include "dataplane/port/placement.h"
#include "dataplane/port/quiet.h"
#include "dataplane/port/runtime.h"

#define EAL_OWN_MEMORY (16 * MIB)
/* For the ring and the mbufs that dpdk-dumpcap takes from our memory. */
#define CAPTURE_MEMORY (32 * MIB)
#define HUGEPAGE_SIZE (2 * MIB)
#define MAX_ARGUMENTS 256

#define USER_GAVE(params, ...) user_gave(params, (const char *const[]){__VA_ARGS__, NULL})

struct command_line {
    char *words[MAX_ARGUMENTS + 1];
    int count;
    char text[16 * KIB];
    size_t used;
    bool overflowed;
};

/* What was chosen at the start. Global, as the EAL is, which keeps pointers into its arguments. */
static struct {
    struct command_line line;
    const char *file_prefix;
    bool has_runtime_folder;
    bool is_without_hugepages;
    bool exceeds_a_node;
    char page_folder[PATH_MAX]; /* empty unless there are page files for capture */
} chosen;

PRINTF_LIKE(2) static void add(struct command_line *line, const char *format, ...)
{
    size_t room = sizeof(line->text) - line->used;
    va_list arguments;
    va_start(arguments, format);
    size_t length = vsnprintf(line->text + line->used, room, format, arguments);
    va_end(arguments);
    if (length >= room || line->count == MAX_ARGUMENTS) {
        line->overflowed = true;
        return;
    }
    line->words[line->count++] = line->text + line->used;
    line->used += length + 1;
}

/* Matches "-l", "-l0-1", "--lcores" and "--lcores=0". */
static bool is_option(const char *argument, const char *option)
{
    size_t length = strlen(option);
    return strncmp(argument, option, length) == 0 &&
           (option[1] != '-' || argument[length] == '\0' || argument[length] == '=');
}

static bool user_gave(const struct eal_params *params, const char *const *options)
{
    for (; *options; options++)
        for (unsigned i = 0; i < params->argument_count; i++)
            if (is_option(params->arguments[i], *options))
                return true;
    return false;
}

/* The value that the user gave a long option, or NULL. */
static const char *user_value(const struct eal_params *params, const char *option)
{
    for (unsigned i = 0; i < params->argument_count; i++) {
        if (!is_option(params->arguments[i], option))
            continue;
        const char *rest = params->arguments[i] + strlen(option);
        return *rest ? rest + 1 : i + 1 < params->argument_count ? params->arguments[i + 1] : NULL;
    }
    return NULL;
}

/* Only trying tells: a cpuset may forbid a CPU that exists, and allow one outside our mask. */
static int check_cpu(unsigned cpu, const char *role, struct error *error)
{
    cpu_set_t before;
    cpu_set_t wanted;
    sched_getaffinity(0, sizeof(before), &before);
    CPU_ZERO(&wanted);
    if (cpu < CPU_SETSIZE)
        CPU_SET(cpu, &wanted);
    if (sched_setaffinity(0, sizeof(wanted), &wanted) == 0) {
        sched_setaffinity(0, sizeof(before), &before);
        return 0;
    }
    if (cpu >= (unsigned)get_nprocs_conf())
        return error_set(error, -EINVAL,
                         "CPU %u, chosen for %s, does not exist; choose from 0 to %d", cpu, role,
                         get_nprocs_conf() - 1);
    return error_set(error, -EINVAL,
                     "CPU %u, chosen for %s, is offline or outside this process's cpuset; choose "
                     "another",
                     cpu, role);
}

static int add_lcores(struct command_line *line, const struct eal_params *params,
                      struct error *error)
{
    if (USER_GAVE(params, "-l", "-c", "--lcores"))
        return 0;
    assert(params->worker_count <= MAX_WORKERS);
    char map[(MAX_WORKERS + 1) * sizeof(",64@1023")];
    int result = check_cpu(params->control_cpu, "the control core", error);
    if (result < 0)
        return result;
    size_t length = snprintf(map, sizeof(map), "0@%u", params->control_cpu);
    for (unsigned i = 0; i < params->worker_count; i++) {
        result = check_cpu(params->worker_cpus[i], "a worker", error);
        if (result < 0)
            return result;
        length +=
            snprintf(map + length, sizeof(map) - length, ",%u@%u", i + 1, params->worker_cpus[i]);
    }
    add(line, "--lcores=%s", map);
    return 0;
}

static int check_ordinary_memory(uint64_t bytes, struct error *error)
{
    struct sysinfo machine;
    if (sysinfo(&machine) != 0 || bytes / machine.mem_unit <= machine.totalram)
        return 0;
    return error_set(error, -ENOMEM,
                     "%llu MiB of memory are needed and this machine has %llu MiB; make the cache "
                     "smaller",
                     bytes / MIB, (uint64_t)machine.totalram * machine.mem_unit / MIB);
}

/* Returns 1 to use hugepages and 0 to go without. */
static int choose_hugepages(const struct eal_params *params, uint64_t bytes, struct error *error)
{
    if (params->hugepages == EAL_HUGEPAGES_OFF || USER_GAVE(params, "--no-huge"))
        return check_ordinary_memory(bytes, error);
    if (hugepages_can_reserve(bytes, HUGEPAGE_SIZE) || hugepages_can_reserve(bytes, GIB))
        return 1;
    unsigned long long pages = bytes / HUGEPAGE_SIZE;
    if (params->hugepages == EAL_HUGEPAGES_REQUIRE)
        return error_set(error, -ENOMEM,
                         "%llu MiB of hugepages are required and fewer are free; add %llu to "
                         "vm.nr_hugepages with sysctl, or make the cache smaller",
                         bytes / MIB, pages);
    if (check_ordinary_memory(bytes, error) < 0)
        return -ENOMEM;
    log_warning("fewer than %llu MiB of hugepages are free, so ordinary pages are used, which is "
                "slower; add %llu to vm.nr_hugepages with sysctl",
                bytes / MIB, pages);
    return 0;
}

uint64_t eal_memory_needed(uint64_t memory, const struct eal_tools *tools)
{
    return RTE_ALIGN_CEIL(memory + EAL_OWN_MEMORY + (tools->capture ? CAPTURE_MEMORY : 0),
                          HUGEPAGE_SIZE);
}

/* Also frees the pages that a process with our prefix held in files when it crashed. */
static void find_page_folders(const struct eal_params *params, struct hugepage_folders *folders)
{
    const char *given = user_value(params, "--huge-dir");
    if (given) {
        folders->count = 1;
        snprintf(folders->paths[0], sizeof(folders->paths[0]), "%s", given);
    } else {
        hugepages_find_folders(HUGEPAGES_MOUNTS, chosen.file_prefix, folders);
    }
    for (unsigned i = 0; i < folders->count; i++)
        hugepages_remove_files(folders->paths[i], chosen.file_prefix, false);
}

/* dpdk-dumpcap is a secondary process: it maps our hugepages, and so needs them to be files. */
static int add_shared_memory(struct command_line *line, const struct eal_params *params,
                             const struct hugepage_folders *folders, uint64_t bytes,
                             struct error *error)
{
    if (USER_GAVE(params, "--no-huge", "--in-memory", "--no-shconf", "--huge-unlink"))
        return error_set(error, -EINVAL,
                         "capture needs hugepages that are files, which the EAL arguments forbid; "
                         "change those, or turn dpdk.capture off");
    if (folders->count == 0)
        return error_set(error, -EACCES,
                         "capture needs a hugetlbfs that this user may write in; mount one, give "
                         "the user a folder named %s in it, or turn dpdk.capture off",
                         chosen.file_prefix);
    unsigned i = 0;
    while (i < folders->count && !hugepages_can_reserve_in(bytes, folders->paths[i]))
        i++;
    if (i == folders->count)
        return error_set(error, -ENOMEM,
                         "capture needs %llu MiB of hugepages in %s, and fewer are free; raise "
                         "vm.nr_hugepages with sysctl, or turn dpdk.capture off",
                         bytes / MIB, folders->paths[0]);
    memcpy(chosen.page_folder, folders->paths[i], sizeof(chosen.page_folder));
    if (!USER_GAVE(params, "--huge-dir"))
        add(line, "--huge-dir=%s", chosen.page_folder);
    add(line, "--single-file-segments");
    chosen.has_runtime_folder = true;
    return runtime_prepare(chosen.file_prefix, error);
}

static int add_private_memory(struct command_line *line, const struct eal_params *params,
                              uint64_t bytes, struct error *error)
{
    int huge = choose_hugepages(params, bytes, error);
    if (huge < 0)
        return huge;
    chosen.is_without_hugepages = !huge;
    if (!huge)
        add(line, "--no-huge");
    /* A prefix of the user's asks for all of the files by which DPDK's tools find a process. */
    chosen.has_runtime_folder = USER_GAVE(params, "--file-prefix", "--proc-type");
    if (chosen.has_runtime_folder)
        return 0;
    if (huge && USER_GAVE(params, "--legacy-mem", "--huge-dir", "--huge-unlink")) {
        /* These make page files, whose names no other process may have. */
        add(line, "--no-shconf");
        add(line, "--file-prefix=berth%d", getpid());
        return 0;
    }
    add(line, "%s", huge ? "--in-memory" : "--no-shconf");
    if (huge)
        add(line, "--single-file-segments"); /* or each page takes a file descriptor */
    struct error ignored;
    chosen.has_runtime_folder =
        params->tools.telemetry && runtime_prepare(chosen.file_prefix, &ignored) == 0;
    return 0;
}

/* All of it now, so that a shortage shows at the start. */
static void add_amount(struct command_line *line, const struct eal_params *params, uint64_t bytes)
{
    struct placement placement =
        placement_divide("", params->worker_cpus, params->worker_count, bytes);
    unsigned control_node = placement_node_of("", params->control_cpu);
    for (unsigned node = 0; node < RTE_MAX_NUMA_NODES && !chosen.is_without_hugepages; node++)
        chosen.exceeds_a_node |= placement.bytes[node] > PLACEMENT_NODE_LIMIT;
    if (USER_GAVE(params, "-m", "--socket-mem"))
        return;
    /* -m is divided among the nodes by their lcores, and so the control core's gets too much. */
    char nodes[PLACEMENT_TEXT_SIZE];
    if (!chosen.is_without_hugepages && placement.bytes[control_node] < bytes &&
        !USER_GAVE(params, "-l", "-c", "--lcores") && placement_format("", &placement, nodes))
        add(line, "--socket-mem=%s", nodes);
    else
        add(line, "-m%llu", bytes / MIB);
}

static int add_memory(struct command_line *line, const struct eal_params *params,
                      struct error *error)
{
    uint64_t bytes = eal_memory_needed(params->memory, &params->tools);
    struct hugepage_folders folders = {0};
    if (params->tools.file_prefix)
        find_page_folders(params, &folders);
    int result = params->tools.capture ? add_shared_memory(line, params, &folders, bytes, error)
                                       : add_private_memory(line, params, bytes, error);
    add_amount(line, params, bytes);
    return result;
}

static void add_tools(struct command_line *line, const struct eal_params *params)
{
    bool is_users_choice = USER_GAVE(params, "--file-prefix", "--proc-type");
    if (chosen.has_runtime_folder && (params->tools.capture || !is_users_choice))
        add(line, "--file-prefix=%s", chosen.file_prefix);
    if (!chosen.has_runtime_folder || (params->tools.file_prefix && !params->tools.telemetry))
        add(line, "--no-telemetry");
}

/* PCI devices are named now, since they decide the IOVA mode. Ports make the virtual ones. */
static int add_devices(struct command_line *line, const struct eal_params *params,
                       struct error *error)
{
    bool has_pci = USER_GAVE(params, "-a", "--allow", "-b", "--block");
    for (unsigned i = 0; i < params->device_count; i++) {
        char name[PCI_NAME_SIZE];
        if (!pci_parse(params->devices[i], name))
            continue;
        int result = pci_check(name, error);
        if (result < 0)
            return result;
        /* Allowed, with the driver's arguments but not Berth's own. */
        const char *arguments = params->devices[i] + strcspn(params->devices[i], ",");
        const char *own = strstr(arguments, ",queues=");
        const char *after = own ? own + 1 + strcspn(own + 1, ",") : "";
        add(line, "--allow=%s%.*s%s", name, (int)(own ? own - arguments : (long)strlen(arguments)),
            arguments, after);
        has_pci = true;
    }
    if (has_pci)
        return 0;
    add(line, "--no-pci");
    if (!USER_GAVE(params, "--iova-mode"))
        add(line, "--iova-mode=va");
    /* On Hyper-V this driver would otherwise take the machine's interfaces unasked. */
    if (rte_hypervisor_get() == RTE_HYPERVISOR_HYPERV && !USER_GAVE(params, "--vdev"))
        add(line, "--vdev=net_vdev_netvsc,ignore=1");
    return 0;
}

/* AF_XDP, AF_PACKET and VFIO all lock memory. */
static void raise_locked_memory_limit(void)
{
    struct rlimit limit = {RLIM_INFINITY, RLIM_INFINITY};
    if (setrlimit(RLIMIT_MEMLOCK, &limit) != 0 && getrlimit(RLIMIT_MEMLOCK, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        setrlimit(RLIMIT_MEMLOCK, &limit);
    }
}

/* The EAL makes a runtime directory even if it will keep nothing there, unless it cannot. */
static int init_without_directory(struct command_line *line)
{
    static const char variable[] = "RUNTIME_DIRECTORY";
    const char *value = getenv(variable);
    char *saved = value ? strdup(value) : NULL;
    setenv(variable, "/dev/null", 1);
    int result = rte_eal_init(line->count, line->words);
    if (saved)
        setenv(variable, saved, 1);
    else
        unsetenv(variable);
    free(saved);
    return result;
}

static int explain_failure(int code, const char *cause, const struct eal_params *params,
                           struct error *error)
{
    const char *remedy = "add `--log-level=debug` to the EAL arguments to see more";
    if (strstr(cause, "another primary"))
        remedy = "give each daemon that shares its memory a file prefix of its own";
    else if (code == ENOMEM && chosen.exceeds_a_node)
        remedy = "it maps at most 64 GiB of hugepages on a NUMA node, so make the cache smaller, "
                 "or use more nodes or daemons";
    else if (code == ENOMEM)
        remedy = "free some memory or hugepages, or make the cache smaller";
    else if (code == EACCES || code == EPERM)
        remedy = "run as root, or without hugepages";
    else if (params->argument_count > 0)
        remedy = "check the EAL arguments";
    return error_set(error, code > 0 ? -code : -EIO, "DPDK could not start (%s); %s", cause,
                     remedy);
}

static int write_command_line(struct command_line *line, const struct eal_params *params,
                              struct error *error)
{
    add(line, "%s", program_invocation_short_name);
    int result = add_lcores(line, params, error);
    if (result == 0)
        result = add_devices(line, params, error);
    if (result == 0)
        result = add_memory(line, params, error);
    if (result < 0)
        return result;
    add_tools(line, params);
    for (unsigned i = 0; i < params->argument_count; i++)
        add(line, "%s", params->arguments[i]);
    if (line->overflowed)
        return error_set(error, -E2BIG, "the EAL arguments are too long; give fewer");
    return 0;
}

int eal_start(const struct eal_params *params, struct error *error)
{
    memset(&chosen, 0, sizeof(chosen));
    chosen.file_prefix = user_value(params, "--file-prefix") ?: params->tools.file_prefix;
    struct command_line *line = &chosen.line;
    int result = write_command_line(line, params, error);
    if (result < 0)
        return result;

    raise_locked_memory_limit();
    /* With its dispatcher, libxdp pins programs in /sys/fs/bpf, where they outlive a crash. */
    setenv("LIBXDP_SKIP_DISPATCHER", "1", 0);
    struct quiet quiet;
    quiet_init(USER_GAVE(params, "--log-level", "-h", "--help"));
    quiet_begin(&quiet);
    int parsed = chosen.has_runtime_folder ? rte_eal_init(line->count, line->words)
                                           : init_without_directory(line);
    int code = rte_errno;
    quiet_end(&quiet);
    if (parsed < 0)
        return explain_failure(code, quiet.cause, params, error);
    if (parsed + 1 < line->count)
        result = error_set(error, -EINVAL, "'%s' is not an EAL option; check the EAL arguments",
                           line->words[parsed + 1]);
    else if (params->tools.capture && rte_pdump_init() < 0)
        result = error_set(error, -ENOMEM, "capture could not be set up; give the EAL more memory");
    if (result < 0)
        eal_stop();
    return result;
}

void eal_stop(void)
{
    struct quiet quiet;
    quiet_begin(&quiet);
    if (chosen.page_folder[0])
        rte_pdump_uninit();
    rte_eal_cleanup();
    quiet_end(&quiet);
    if (chosen.page_folder[0])
        hugepages_remove_files(chosen.page_folder, chosen.file_prefix, true);
}

void eal_run_timers(void)
{
    rte_timer_manage(); /* refuses, harmlessly, if no driver has set timers up */
}

bool eal_has_hugepages(void)
{
    return rte_eal_has_hugepages();
}
