#include <criterion/criterion.h>
#include <stdio.h>

#include "controlplane/accesslog/line.h"

#define LONGEST 50

/* The line for a record whose only text is a User-Agent. */
static const char *line_for(enum config_access_format format, struct span agent)
{
    static char buffer[2048];
    struct access_record *record = calloc(1, sizeof(*record) + agent.length);
    *record =
        (struct access_record){.status = 400, .client = address_from_ipv4(htobe32(0xc6120001))};
    record->lengths[ACCESS_AGENT] = agent.length;
    memcpy(record->texts, agent.data, agent.length);
    struct text out = text_in(buffer, sizeof(buffer) - 1);
    access_line_write(&out, format, record, &(struct access_stamps){0});
    buffer[out.length] = '\0';
    free(record);
    return buffer;
}

Test(access_line, escapes_the_right_bytes_at_every_place_in_a_text)
{
    char agent[LONGEST];
    for (int length = 1; length <= LONGEST; length++) {
        for (int place = 0; place < length; place++) {
            for (unsigned byte = 0; byte < 256; byte++) {
                memset(agent, 'a', sizeof(agent));
                agent[place] = (char)byte;
                char spelling[8], expected[256];
                bool stays = byte >= ' ' && byte <= '~' && byte != '"' && byte != '\\';
                snprintf(spelling, sizeof(spelling), stays ? "%c" : "\\x%02X", byte);
                snprintf(expected, sizeof(expected),
                         "198.18.0.1 - - [01/Jan/1970:00:00:00 +0000] \"-\" 400 0 \"-\" "
                         "\"%.*s%s%.*s\"\n",
                         place, agent, spelling, length - place - 1, agent + place + 1);
                const char *line = line_for(CONFIG_ACCESS_COMBINED, (struct span){agent, length});
                if (strcmp(line, expected) != 0)
                    cr_assert_fail("%s is not %s", line, expected);
            }
        }
    }
}

Test(access_line, keeps_utf8_in_json_and_gives_null_for_what_is_absent)
{
    cr_assert_str_eq(line_for(CONFIG_ACCESS_JSON, SPAN("caf\xc3\xa9 \"\xe9")),
                     "{\"time\":\"1970-01-01T00:00:00.000Z\",\"client\":\"198.18.0.1\","
                     "\"tenant\":null,\"method\":null,\"url\":null,\"protocol\":\"HTTP/1.1\","
                     "\"status\":400,\"bytes\":0,\"seconds\":0.000000,\"cache\":\"hit\","
                     "\"referer\":null,\"user_agent\":\"caf\xc3\xa9 \\u0022\\u00e9\"}\n");
}
