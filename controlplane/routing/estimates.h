/*
 * The routers' estimates as bytes, so that they outlive a restart. The routers themselves are in
 * dataplane/origin/routing, as workers run them. Any one thread may call.
 */
#pragma once

#include "dataplane/base/error.h"
#include "dataplane/base/packing.h"
#include "dataplane/serve/settings.h"

/* Packs nothing if nothing is known. */
void estimates_save(const struct tenant_settings *tenants, unsigned count, struct packer *out);

/* Skips tenants and parents that are gone. After a failure nothing has changed. */
int estimates_load(const struct tenant_settings *tenants, unsigned count, struct span saved,
                   struct error *error);
