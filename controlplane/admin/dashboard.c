#include "controlplane/admin/dashboard.h"

#include <event2/buffer.h>

static const char *type_of(const char *name)
{
    static const char *const types[][2] = {{".html", "text/html; charset=utf-8"},
                                           {".css", "text/css; charset=utf-8"},
                                           {".js", "text/javascript; charset=utf-8"},
                                           {".svg", "image/svg+xml"}};
    for (unsigned i = 0; i < COUNT_OF(types); i++)
        if (strcmp(strrchr(name, '.') ?: "", types[i][0]) == 0)
            return types[i][1];
    return "application/octet-stream";
}

int dashboard_get(const struct call *call, struct error *error)
{
    const char *path = call_path(call->request);
    const char *name = strcmp(path, "/") == 0 ? "index.html" : path + strlen(DASHBOARD_FOLDER);
    const struct dashboard_file *file = dashboard_files;
    while (file->name && strcmp(file->name, name) != 0)
        file++;
    if (!file->name)
        return error_set(error, -ENOENT, "no such file; the dashboard is at /");
    if (evbuffer_add_reference(evhttp_request_get_output_buffer(call->request), file->bytes,
                               file->length, NULL, NULL) < 0)
        return error_set(error, -ENOMEM, "out of memory");
    call_send(call->request, HTTP_OK, type_of(name));
    return 0;
}
