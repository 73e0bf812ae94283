/* Loads certificates for clients and authorities for origins and parents, so that --check proves
 * them. */
#include "controlplane/config/steps.h"
#include "dataplane/base/log.h"
#include "dataplane/stream/tls/identity.h"
#include "dataplane/stream/tls/trust.h"

static int load_certificate(struct config *config, struct reader *reader, unsigned tenant_index,
                            unsigned index)
{
    struct config_tenant *tenant = &config->tenants[tenant_index];
    const char *place = reader_path(reader, "tenants[%u].tls[%u]", tenant_index, index);
    const char *certificate = config_path(config, reader, tenant->certificates[index].certificate);
    const char *key = config_path(config, reader, tenant->certificates[index].key);
    struct error cause = {"out of memory"};
    int result = certificate && key
                     ? tls_identity_add(tenant->settings.identity, certificate, key, &cause)
                     : -ENOMEM;
    if (result < 0)
        return reader_fail(
            reader,
            reader_path(reader, "%s.%s", place, result == -EKEYREJECTED ? "key" : "certificate"),
            "%s", cause.message);
    if (tls_identity_is_out_of_date(tenant->settings.identity, &cause))
        log_warning("the certificate %s of tenant %s %s; clients will refuse it, so renew it",
                    certificate, tenant->settings.name, cause.message);
    for (unsigned i = 0; i < tenant->settings.host_count; i++) {
        if (!tls_identity_names(tenant->settings.identity, tenant->settings.hosts[i])) {
            log_warning(
                "the certificate %s of tenant %s is not for %s; clients will refuse it there",
                certificate, tenant->settings.name, tenant->settings.hosts[i]);
            break;
        }
    }
    return 0;
}

static int load_identity(struct config *config, struct reader *reader, unsigned index)
{
    struct config_tenant *tenant = &config->tenants[index];
    if (tenant->certificate_count > 0 && !(tenant->settings.identity = tls_identity_create()))
        return reader_fail(reader, "tenants", "out of memory");
    for (unsigned i = 0; i < tenant->certificate_count; i++)
        if (load_certificate(config, reader, index, i) < 0)
            return -EINVAL;
    return 0;
}

static bool trusts_alike(const struct config_trust *a, const struct config_trust *b)
{
    return a->verifies == b->verifies &&
           strcmp(a->ca_file ? a->ca_file : "", b->ca_file ? b->ca_file : "") == 0;
}

/* A tenant's origins, or its parents. */
struct servers {
    const char *kind;
    const struct origin_address *addresses;
    unsigned count;
    const char *tls_name;
    struct config_trust *trust;
};

static struct tls_trust *find_alike(const struct config *config, const struct config_trust *trust)
{
    for (unsigned i = 0; i < config->tenant_count; i++) {
        const struct config_tenant *other = &config->tenants[i];
        if (other->origin_trust.loaded && trusts_alike(trust, &other->origin_trust))
            return other->origin_trust.loaded;
        if (other->parent_trust.loaded && trusts_alike(trust, &other->parent_trust))
            return other->parent_trust.loaded;
    }
    return NULL;
}

static int load_trust(struct config *config, struct reader *reader, unsigned index,
                      struct servers servers)
{
    struct config_trust *trust = servers.trust;
    const char *place = reader_path(reader, "tenants[%u].%s_tls", index, servers.kind);
    bool is_needed = false;
    for (unsigned i = 0; i < servers.count; i++)
        is_needed |= servers.addresses[i].is_secure;
    if (!is_needed && reader_has(reader, place))
        return reader_fail(reader, place, "no %s of this tenant is https://; remove this key",
                           servers.kind);
    if (!is_needed)
        return 0;
    if (trust->ca_file && !trust->verifies)
        return reader_fail(reader, place, "ca_file has no use with verify: false; remove one");
    if (servers.tls_name && servers.tls_name[0] == '*')
        return reader_fail(reader, place, "name is a wildcard; give one host");

    struct tls_trust *alike = find_alike(config, trust);
    if (alike) {
        trust->loaded = tls_trust_retain(alike);
        return 0;
    }
    struct error cause = {"out of memory"};
    const char *ca_path = trust->ca_file ? config_path(config, reader, trust->ca_file) : NULL;
    if (ca_path || !trust->ca_file)
        trust->loaded = tls_trust_create(ca_path, trust->verifies, &cause);
    return trust->loaded
               ? 0
               : reader_fail(reader, reader_path(reader, "%s.ca_file", place), "%s", cause.message);
}

static int load_trusts(struct config *config, struct reader *reader, unsigned index)
{
    struct config_tenant *tenant = &config->tenants[index];
    struct origin_group *origins = &tenant->settings.origins;
    struct parent_group *parents = &origins->parents;
    if (load_trust(config, reader, index,
                   (struct servers){"origin", origins->origins, origins->count, origins->tls_name,
                                    &tenant->origin_trust}) < 0 ||
        load_trust(config, reader, index,
                   (struct servers){"parent", parents->addresses, parents->count, parents->tls_name,
                                    &tenant->parent_trust}) < 0)
        return -EINVAL;
    origins->trust = tenant->origin_trust.loaded;
    parents->trust = tenant->parent_trust.loaded;
    return 0;
}

/* The first listener with an HTTPS port, or NULL. */
static const char *secure_listener(const struct config *config, struct reader *reader)
{
    for (unsigned i = 0; i < config->dataplane.port_count; i++)
        if (config->dataplane.ports[i].https_port_count > 0)
            return reader_path(reader, "ports[%u].https", i);
    for (unsigned i = 0; i < config->socket_count; i++)
        if (config->sockets[i].https_port_count > 0)
            return reader_path(reader, "sockets[%u].https", i);
    return NULL;
}

int config_finish_tls(struct config *config, struct reader *reader)
{
    bool has_certificate = false;
    for (unsigned i = 0; i < config->tenant_count; i++) {
        if (load_identity(config, reader, i) < 0 || load_trusts(config, reader, i) < 0)
            return -EINVAL;
        has_certificate |= config->tenants[i].certificate_count > 0;
    }
    const char *listener = secure_listener(config, reader);
    if (listener && !has_certificate)
        return reader_fail(reader, listener,
                           "no tenant has a certificate; give one, like "
                           "tls: {certificate: video.pem, key: video.key}");
    if (!listener && has_certificate)
        log_warning("tenants have certificates, but no listener has an https port");
    return 0;
}

void config_free_tls(struct config *config)
{
    for (unsigned i = 0; i < config->tenant_count; i++) {
        tls_identity_free(config->tenants[i].settings.identity);
        tls_trust_release(config->tenants[i].origin_trust.loaded);
        tls_trust_release(config->tenants[i].parent_trust.loaded);
    }
}
