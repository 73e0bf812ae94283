/* Pieces of configuration that the tests share. */
#pragma once

#include <criterion/criterion.h>

#include "controlplane/config/config.h"

/* A line each. */
#define LISTENER "sockets: [{address: 127.0.0.1, http: 8080}]\n"
#define TENANT_WITH(keys) "tenants: [{name: a, hosts: a.example, origins: localhost, " keys "}]\n"
#define MINIMAL LISTENER TENANT_WITH("")

static inline struct config *loaded_from(const void *bytes, size_t length)
{
    struct error error;
    struct config *config = config_parse("etc/berth.yaml", bytes, length, &error);
    cr_assert_not_null(config, "%s", error.message);
    return config;
}

static inline struct config *loaded(const char *text)
{
    return loaded_from(text, strlen(text));
}
