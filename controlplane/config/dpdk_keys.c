#include "controlplane/config/dpdk_keys.h"

#include <ctype.h>
#include <string.h>

#include "controlplane/config/key_macros.h"

#define LONGEST_PREFIX 32

/* It names a folder, and starts the names of files. */
static int value_file_prefix(const struct value *value, struct error *error)
{
    for (const char *at = value->text; *at; at++)
        if (at - value->text == LONGEST_PREFIX ||
            !(isalnum((unsigned char)*at) || strchr("-_", *at)))
            return value_refuse(
                value, "cannot name a folder; use up to 32 letters, digits, - and _", error);
    return value_text(value, error);
}

#define TARGET struct config
const struct key dpdk_keys[] = {
    {"telemetry", VALUE(dpdk.telemetry, boolean)},
    {"capture", VALUE(dpdk.capture, boolean)},
    {"file_prefix", VALUE(dpdk.file_prefix, file_prefix)},
    {0},
};
#undef TARGET

int config_finish_dpdk(struct config *config, struct reader *reader)
{
    if (config->dpdk.capture && config->dataplane.port_count == 0)
        return reader_fail(reader, "dpdk.capture",
                           "there is no port to capture on; for sockets, use tcpdump");
    if (config->dpdk.capture && config->hugepages == EAL_HUGEPAGES_OFF)
        return reader_fail(reader, "dpdk.capture",
                           "capture needs hugepages; set cache.hugepages to auto or require");
    return 0;
}
