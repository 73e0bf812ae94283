/* /v1/explain: what the store holds for a URL, and why. */
#pragma once

#include "controlplane/admin/call.h"

call_handler explain_get;
