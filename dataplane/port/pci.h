/* Tells PCI addresses from virtual devices, and explains why one cannot be used. Needs no EAL. */
#pragma once

#include <stdbool.h>

#include "dataplane/base/error.h"

#define PCI_NAME_SIZE 32

/* If `device` starts with a PCI address, puts its full form (0000:03:00.0) in `name`. */
bool pci_parse(const char *device, char name[PCI_NAME_SIZE]);

/* Whether DPDK can work through the kernel driver of this name. */
bool pci_is_usable_driver(const char *driver);

/* Checks that the device exists and is bound to a kernel driver that DPDK can work through. */
int pci_check(const char *name, struct error *error);
