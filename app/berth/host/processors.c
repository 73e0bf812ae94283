#include <string.h>

#include "app/berth/host/topics.h"

#define LIST(cpus) host_format_cpus(cpus, (char[HOST_TEXT_SIZE]){0})

static cpu_set_t without(cpu_set_t cpus, const cpu_set_t *others)
{
    cpu_set_t both;
    CPU_AND(&both, &cpus, others);
    CPU_XOR(&cpus, &cpus, &both);
    return cpus;
}

static cpu_set_t siblings_of(const struct host *host, unsigned cpu)
{
    cpu_set_t siblings = host_cpus(host, HOST_CPUS "/cpu%u/topology/thread_siblings_list", cpu);
    CPU_CLR(cpu, &siblings);
    return siblings;
}

static void inspect_online(struct host *host, const cpu_set_t *used)
{
    cpu_set_t online = host_cpus(host, HOST_CPUS "/online");
    cpu_set_t offline = without(*used, &online);
    if (CPU_COUNT(&online) == 0 || CPU_COUNT(&offline) == 0)
        return;
    host_fault(host, "cores: CPU %s is offline, so Berth does not start", LIST(&offline));
    host_remedy(host, "choose from %s, or run: chcpu --enable %s", LIST(&online), LIST(&offline));
}

static void inspect_sharing(struct host *host, const struct config *config, const cpu_set_t *used)
{
    const struct dataplane_settings *settings = &config->dataplane;
    if ((unsigned)CPU_COUNT(used) <= settings->worker_count) {
        host_fault(host, "cores: the control core and the workers are %u threads on CPU %s",
                   settings->worker_count + 1, LIST(used));
        host_remedy(host, "give each a CPU of its own, in cores.control and cores.workers");
        return;
    }
    cpu_set_t crowded;
    CPU_ZERO(&crowded);
    for (unsigned i = 0; i < settings->worker_count; i++) {
        cpu_set_t siblings = siblings_of(host, settings->worker_cpus[i]);
        CPU_AND(&siblings, &siblings, used);
        if (CPU_COUNT(&siblings) > 0)
            CPU_SET(settings->worker_cpus[i], &siblings);
        CPU_OR(&crowded, &crowded, &siblings);
    }
    if (CPU_COUNT(&crowded) == 0) {
        host_fine(host, "cores: no worker shares a core with another of Berth's threads");
        return;
    }
    host_fault(host, "cores: CPUs %s are SMT siblings, and slow each other", LIST(&crowded));
    host_remedy(host, "use one CPU of each core; `lscpu --extended` lists the cores");
}

/* A worker's SMT sibling takes from it as much as a task on its own CPU would. */
static void inspect_isolation(struct host *host, const struct config *config,
                              const cpu_set_t *workers)
{
    cpu_set_t wanted = *workers;
    for (unsigned i = 0; i < config->dataplane.worker_count; i++) {
        cpu_set_t siblings = siblings_of(host, config->dataplane.worker_cpus[i]);
        CPU_OR(&wanted, &wanted, &siblings);
    }
    CPU_CLR(config->control_cpu, &wanted);
    if (CPU_COUNT(&wanted) == 0)
        return;
    cpu_set_t isolated = host_cpus(host, HOST_CPUS "/isolated");
    cpu_set_t tickless = host_cpus(host, HOST_CPUS "/nohz_full");
    cpu_set_t scheduled = without(wanted, &isolated);
    cpu_set_t ticking = without(*workers, &tickless);
    CPU_CLR(config->control_cpu, &ticking);
    if (CPU_COUNT(&scheduled) > 0) {
        host_fault(host, "isolation: other tasks may run on CPU %s, and delay a worker",
                   LIST(&scheduled));
    } else if (config->dataplane.spin && CPU_COUNT(&ticking) > 0) {
        host_fault(host, "isolation: the timer tick interrupts CPU %s", LIST(&ticking));
    } else {
        host_fine(host, "isolation: CPU %s is kept from other tasks", LIST(&wanted));
        return;
    }
    CPU_OR(&wanted, &wanted, &isolated);
    cpu_set_t others = without(host_cpus(host, HOST_CPUS "/online"), &wanted);
    CPU_SET(config->control_cpu, &others);
    host_remedy(host, "boot with: isolcpus=managed_irq,domain,%s irqaffinity=%s%s%s", LIST(&wanted),
                LIST(&others), config->dataplane.spin ? " nohz_full=" : "",
                config->dataplane.spin ? LIST(&wanted) : "");
}

static void inspect_governors(struct host *host, const struct dataplane_settings *settings)
{
    cpu_set_t slow;
    CPU_ZERO(&slow);
    for (unsigned i = 0; i < settings->worker_count; i++) {
        char governor[HOST_TEXT_SIZE];
        unsigned cpu = settings->worker_cpus[i];
        if (host_line(host, governor, "", HOST_CPUS "/cpu%u/cpufreq/scaling_governor", cpu) &&
            strcmp(governor, "performance") != 0)
            CPU_SET(cpu, &slow);
    }
    if (CPU_COUNT(&slow) == 0)
        return;
    host_fault(host, "frequency: CPU %s slows down between bursts", LIST(&slow));
    host_remedy(host, "cpupower --cpu %s frequency-set --governor performance", LIST(&slow));
}

void inspect_processors(struct host *host, const struct config *config)
{
    cpu_set_t workers;
    CPU_ZERO(&workers);
    for (unsigned i = 0; i < config->dataplane.worker_count; i++)
        CPU_SET(config->dataplane.worker_cpus[i], &workers);
    cpu_set_t used = workers;
    CPU_SET(config->control_cpu, &used);
    inspect_online(host, &used);
    inspect_sharing(host, config, &used);
    inspect_isolation(host, config, &workers);
    inspect_governors(host, &config->dataplane);
}
