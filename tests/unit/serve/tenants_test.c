#include <criterion/criterion.h>
#include <errno.h>

#include "dataplane/serve/tenants.h"

static const struct key_secret secret = {{1, 2, 3}};
static const struct tenant_settings settings[] = {
    {.hosts = (char *[]){"a.example", "*.a.example"},
     .host_count = 2,
     .ignore_query = (char *[]){"utm_*", "sid"},
     .ignore_query_count = 2,
     .never_cache = (char *[]){"/admin/*", "*.php"},
     .never_cache_count = 2},
    {.id = 1, .hosts = (char *[]){"*.b.a.example"}, .host_count = 1},
};
static struct tenants *tenants;

static void set_up(void)
{
    tenants = tenants_create(settings, COUNT_OF(settings), &secret);
}

static void tear_down(void)
{
    tenants_destroy(tenants);
}

TestSuite(tenants, .init = set_up, .fini = tear_down);

Test(tenants, the_most_exact_name_wins)
{
    cr_assert_eq(tenants_find(tenants, SPAN("a.example")), 0);
    cr_assert_eq(tenants_find(tenants, SPAN("x.y.a.example")), 0);
    cr_assert_eq(tenants_find(tenants, SPAN("b.a.example")), 0);
    cr_assert_eq(tenants_find(tenants, SPAN("x.b.a.example")), 1);
    cr_assert_eq(tenants_find(tenants, SPAN("xa.example")), -ENOENT);
    cr_assert_eq(tenants_find(tenants, SPAN(".a.example")), -ENOENT);
    cr_assert_eq(tenants_find(tenants, SPAN("")), -ENOENT);
}

static struct key key_of(unsigned tenant, const char *url)
{
    static char buffer[256];
    struct text text = text_in(buffer, sizeof(buffer));
    struct http_target target;
    cr_assert_eq(http_parse_url(span_of(url), &target), 0);
    return tenants_key(tenants, tenant, &target, &text);
}

Test(tenants, ignored_parameters_leave_the_key)
{
    static const char *const cases[][2] = {
        {"http://A.example/p?utm_a=1&x=2&sid&y", "a.example/p?x=2&y"},
        {"http://a.example/p?sid=1", "a.example/p"},
        {"http://a.example/p?side=1", "a.example/p?side=1"},
        {"http://a.example/p?sid=1;admin=1", "a.example/p?sid=1;admin=1"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        cr_assert(span_equals(key_of(0, cases[i][0]).url, span_of(cases[i][1])), "%s", cases[i][0]);
}

Test(tenants, the_digest_depends_on_the_tenant_and_not_on_the_port)
{
    struct key plain = key_of(0, "http://a.example:80/p");
    struct key other_port = key_of(0, "http://a.example:8080/p");
    cr_assert_eq(plain.digest, other_port.digest);
    cr_assert_eq(plain.port, 0);
    cr_assert_eq(other_port.port, 8080);
    cr_assert_neq(plain.digest, key_of(1, "http://a.example/p").digest);
}

Test(tenants, no_spelling_escapes_never_cache)
{
    static const char *const kept_out[] = {"/admin/",    "/admin/x",  "/a/b.php",
                                           "/%61dmin/x", "//admin/x", "/x/../admin/y",
                                           "/./admin/.", "/a.ph%70",  "/../../admin/x"};
    static const char *const cached[] = {"/", "/admin", "/x/admin/y", "/a.php5", "/%", "/a/.."};
    for (size_t i = 0; i < COUNT_OF(kept_out); i++)
        cr_assert(tenant_never_caches(&settings[0], span_of(kept_out[i])), "%s", kept_out[i]);
    for (size_t i = 0; i < COUNT_OF(cached); i++)
        cr_assert_not(tenant_never_caches(&settings[0], span_of(cached[i])), "%s", cached[i]);
}
