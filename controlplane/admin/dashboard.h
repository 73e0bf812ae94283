/* The dashboard's files, from dashboard/. They are built into the program. */
#pragma once

#include "controlplane/admin/call.h"

#define DASHBOARD_FOLDER "/dashboard/"

struct dashboard_file {
    const char *name; /* NULL ends them */
    const unsigned char *bytes;
    size_t length;
};

/* Written by `embed`. */
extern const struct dashboard_file dashboard_files[];

/* For / and for what lies in DASHBOARD_FOLDER. */
call_handler dashboard_get;
