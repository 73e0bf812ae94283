#include "dataplane/port/eal.h"

#include <assert.h>
#include <linux/memfd.h>
#include <rte_common.h>
#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_hypervisor.h>
#include <sched.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/sysinfo.h>
#include <unistd.h>

#include "dataplane/base/log.h"
#include "dataplane/port/pci.h"
#include "dataplane/port/quiet.h"

#define EAL_OWN_MEMORY (16 * MIB)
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

/* A mapping reserves its pages without touching them, and heeds cgroups and others' claims. */
static bool can_reserve(uint64_t bytes, uint64_t page_size)
{
    unsigned size_flag = (unsigned)__builtin_ctzll(page_size) << MFD_HUGE_SHIFT;
    int file = memfd_create("probe", MFD_CLOEXEC | MFD_HUGETLB | size_flag);
    if (file < 0)
        return false;
    bytes = RTE_ALIGN_CEIL(bytes, page_size);
    void *mapping = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    if (mapping != MAP_FAILED)
        munmap(mapping, bytes);
    close(file);
    return mapping != MAP_FAILED;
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
    if (can_reserve(bytes, HUGEPAGE_SIZE) || can_reserve(bytes, GIB))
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

static int add_memory(struct command_line *line, const struct eal_params *params, bool shared,
                      struct error *error)
{
    uint64_t bytes = RTE_ALIGN_CEIL(params->memory + EAL_OWN_MEMORY, HUGEPAGE_SIZE);
    int huge = choose_hugepages(params, bytes, error);
    if (huge < 0)
        return huge;

    /* All of it now, so that a shortage shows at the start. */
    if (!USER_GAVE(params, "-m", "--socket-mem"))
        add(line, "-m%llu", bytes / MIB);
    if (!huge)
        add(line, "--no-huge");
    if (shared)
        return 0;
    add(line, "--no-telemetry");
    if (huge && !USER_GAVE(params, "--legacy-mem", "--huge-dir", "--huge-unlink")) {
        add(line, "--in-memory");
        add(line, "--single-file-segments"); /* or each page takes a file descriptor */
    } else {
        add(line, "--no-shconf");
        add(line, "--file-prefix=berth%d", getpid());
    }
    return 0;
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
    if (code == ENOMEM)
        remedy = "free some memory or hugepages, or make the cache smaller";
    else if (code == EACCES || code == EPERM)
        remedy = "run as root, or without hugepages";
    else if (params->argument_count > 0)
        remedy = "check the EAL arguments";
    return error_set(error, code > 0 ? -code : -EIO, "DPDK could not start (%s); %s", cause,
                     remedy);
}

int eal_start(const struct eal_params *params, struct error *error)
{
    /* The EAL keeps pointers into its arguments. */
    static struct command_line line;
    memset(&line, 0, sizeof(line));
    /* A prefix asks for the files by which DPDK's own tools find a process. */
    bool shared = USER_GAVE(params, "--file-prefix", "--proc-type");
    add(&line, "%s", program_invocation_short_name);
    int result = add_lcores(&line, params, error);
    if (result == 0)
        result = add_devices(&line, params, error);
    if (result == 0)
        result = add_memory(&line, params, shared, error);
    if (result < 0)
        return result;
    for (unsigned i = 0; i < params->argument_count; i++)
        add(&line, "%s", params->arguments[i]);
    if (line.overflowed)
        return error_set(error, -E2BIG, "the EAL arguments are too long; give fewer");

    raise_locked_memory_limit();
    /* With its dispatcher, libxdp pins programs in /sys/fs/bpf, where they outlive a crash. */
    setenv("LIBXDP_SKIP_DISPATCHER", "1", 0);
    struct quiet quiet;
    quiet_init(USER_GAVE(params, "--log-level", "-h", "--help"));
    quiet_begin(&quiet);
    int parsed = shared ? rte_eal_init(line.count, line.words) : init_without_directory(&line);
    int code = rte_errno;
    quiet_end(&quiet);
    if (parsed < 0)
        return explain_failure(code, quiet.cause, params, error);
    if (parsed + 1 < line.count) {
        eal_stop();
        return error_set(error, -EINVAL, "'%s' is not an EAL option; check the EAL arguments",
                         line.words[parsed + 1]);
    }
    return 0;
}

void eal_stop(void)
{
    struct quiet quiet;
    quiet_begin(&quiet);
    rte_eal_cleanup();
    quiet_end(&quiet);
}

bool eal_has_hugepages(void)
{
    return rte_eal_has_hugepages();
}
