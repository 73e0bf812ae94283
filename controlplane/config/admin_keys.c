#include "controlplane/config/admin_keys.h"

#include <sys/stat.h>

#include "controlplane/config/key_macros.h"
#include "controlplane/config/token.h"
#include "dataplane/base/log.h"

#define TARGET struct config
const struct key admin_keys[] = {
    {"socket", FIXED, VALUE(admin_socket, text)},
    {"listen", FIXED, VALUE(admin.listen, listen_address)},
    {"token_file", VALUE(admin.token_file, text)},
    {"hosts", LIST(admin.hosts, admin.host_count, 256, host)},
    {0},
};
#undef TARGET

static bool is_wildcard(const struct address *address)
{
    return address_is_ipv4(address) ? address->words[3] == 0
                                    : address_equals(address, &(struct address){0});
}

static int check_apart(const struct config *config, struct reader *reader)
{
    const struct listen_address *own = &config->admin.listen;
    for (unsigned i = 0; i < config->dataplane.socket_count; i++) {
        const struct socket_settings *other = &config->dataplane.sockets[i];
        if (other->port == own->port &&
            (address_equals(&other->address, &own->address) || is_wildcard(&other->address) ||
             is_wildcard(&own->address)))
            return reader_fail(reader, "admin.listen",
                               "port %u serves clients too; choose another, like 9180", own->port);
    }
    return 0;
}

static int read_token(struct config *config, struct reader *reader)
{
    const char *path = config_path(config, reader, config->admin.token_file);
    config->admin.token = region_allocate(&config->region, TOKEN_SIZE);
    struct error cause = {"out of memory"};
    if (!path || !config->admin.token || token_read(path, config->admin.token, &cause) < 0)
        return reader_fail(reader, "admin.token_file", "%s", cause.message);
    struct stat status;
    if (stat(path, &status) == 0 && status.st_mode & S_IROTH)
        log_warning("every user may read the admin token in %s; chmod o-r it", path);
    return 0;
}

int config_finish_admin_listener(struct config *config, struct reader *reader)
{
    const struct admin_settings *admin = &config->admin;
    if (!admin->listen.port && (admin->token_file || admin->host_count > 0))
        return reader_fail(reader, admin->token_file ? "admin.token_file" : "admin.hosts",
                           "this is for the TCP listener, and there is none; add one, like "
                           "listen: 127.0.0.1:9180");
    int result = check_apart(config, reader);
    return result == 0 && admin->token_file ? read_token(config, reader) : result;
}
