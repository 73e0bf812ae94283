/* /metrics: everything that Prometheus is told. */
#pragma once

#include "controlplane/admin/call.h"

call_handler scrape_get;
