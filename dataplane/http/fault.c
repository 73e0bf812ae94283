#include "dataplane/http/fault.h"

#include <assert.h>
#include <stdlib.h>

struct description {
    unsigned status;
    const char *text;
};

static const struct description *describe(int fault)
{
    static const struct description descriptions[HTTP_FAULT_COUNT] = {
#define X(name, status, text) [HTTP_FAULT_##name] = {status, text},
        HTTP_FAULTS(X)
#undef X
    };
    assert(fault != HTTP_FAULT_NONE && abs(fault) < HTTP_FAULT_COUNT);
    return &descriptions[abs(fault)];
}

unsigned http_fault_status(int fault)
{
    return describe(fault)->status;
}

const char *http_fault_text(int fault)
{
    return describe(fault)->text;
}
