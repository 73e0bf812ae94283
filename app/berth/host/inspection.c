#include "app/berth/host/inspection.h"

#include "app/berth/host/topics.h"

unsigned inspection_print(const struct config *config, const struct inspection_params *params)
{
    struct host host = {.root = params->root, .out = params->out};
    fputs("\nThis host, for this user:\n", host.out);
    inspect_memory(&host, config, params->dpdk_memory);
    inspect_processors(&host, config);
    inspect_devices(&host, config);
    inspect_limits(&host, config);
    inspect_folders(&host, config);
    if (host.faults > 0)
        fprintf(host.out, "%u to mend, as advice; deployment.md in the manual explains each.\n",
                host.faults);
    return host.faults;
}
