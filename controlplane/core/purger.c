#include "controlplane/core/purger.h"

#include <stdlib.h>

#include "dataplane/purge.h"

struct pending {
    struct purge purge;
    struct purge_request request; /* its subject is not kept */
    char room[];
};

static void on_done(struct errand *errand)
{
    struct pending *pending = CONTAINER_OF(errand, struct pending, purge.errand);
    pending->request.done(pending->request.context, pending->purge.order.removed);
    free(pending);
}

int purger_start(struct control *control, const struct purge_request *request, struct error *error)
{
    int result = control_admit(control, error);
    if (result < 0)
        return result;
    struct span subject = span_of(request->subject ?: "");
    struct pending *pending = malloc(sizeof(*pending) + subject.length);
    if (!pending)
        return error_set(error, -ENOMEM, "out of memory");
    if (purge_init(&pending->purge, control->params.dataplane, request->scope, request->tenant,
                   subject, pending->room, error) < 0) {
        free(pending);
        return -EINVAL;
    }
    pending->request = *request;
    pending->purge.errand.done = on_done;
    errands_start(control->errands, &pending->purge.errand);
    return 0;
}
