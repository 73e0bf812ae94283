#include "dataplane/port/pci.h"

#include <limits.h>
#include <rte_pci.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

bool pci_parse(const char *device, char name[PCI_NAME_SIZE])
{
    struct rte_pci_addr address;
    snprintf(name, PCI_NAME_SIZE, "%.*s", (int)strcspn(device, ","), device);
    if (rte_pci_addr_parse(name, &address) != 0)
        return false;
    rte_pci_device_name(&address, name, PCI_NAME_SIZE);
    return true;
}

bool pci_is_usable_driver(const char *driver)
{
    /* The last two stay with the kernel's own driver. */
    static const char *const usable[] = {"vfio-pci", "igb_uio", "uio_pci_generic", "mlx5_core",
                                         "mlx4_core"};
    for (size_t i = 0; i < COUNT_OF(usable); i++)
        if (strcmp(driver, usable[i]) == 0)
            return true;
    return false;
}

int pci_check(const char *name, struct error *error)
{
    char path[PATH_MAX];
    snprintf(path, sizeof(path), "/sys/bus/pci/devices/%s", name);
    if (access(path, F_OK) != 0)
        return error_set(error, -ENODEV,
                         "there is no PCI device %s; `dpdk-devbind.py --status` lists them", name);

    char target[PATH_MAX] = "";
    snprintf(path, sizeof(path), "/sys/bus/pci/devices/%s/driver", name);
    const char *driver = "no driver";
    if (readlink(path, target, sizeof(target) - 1) > 0)
        driver = basename(target);
    if (pci_is_usable_driver(driver))
        return 0;
    return error_set(error, -EBUSY,
                     "PCI device %s is bound to %s; run `dpdk-devbind.py --bind=vfio-pci %s`, or "
                     "leave it to the kernel and use net_af_xdp0,iface=NAME",
                     name, driver, name);
}
