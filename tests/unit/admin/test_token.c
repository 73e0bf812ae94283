#include <criterion/criterion.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#include "controlplane/config/token.h"
#include "dataplane/base/span.h"

#define WORD "0123456789abcdef"

static int read_from(struct span contents, char token[TOKEN_SIZE], struct error *error)
{
    int descriptor = memfd_create("token", 0);
    cr_assert_eq(write(descriptor, contents.data, contents.length), (ssize_t)contents.length);
    char path[64];
    snprintf(path, sizeof(path), "/proc/self/fd/%d", descriptor);
    int result = token_read(path, token, error);
    close(descriptor);
    return result;
}

Test(token, is_read_however_it_was_saved)
{
    static const __CHAR16_TYPE__ narrow[] = u"\ufeff" WORD "\r\n";
    static const __CHAR32_TYPE__ wide[] = U"\ufeff" WORD "\n";
    const struct span files[] = {SPAN(WORD),
                                 SPAN("\n  " WORD " \r\n\r\n"),
                                 SPAN("\xef\xbb\xbf" WORD "\r"),
                                 {(const char *)narrow, sizeof(narrow) - sizeof(*narrow)},
                                 {(const char *)wide, sizeof(wide) - sizeof(*wide)}};
    for (unsigned i = 0; i < COUNT_OF(files); i++) {
        char token[TOKEN_SIZE];
        struct error error;
        cr_assert_eq(read_from(files[i], token, &error), 0, "%u: %s", i, error.message);
        cr_assert_str_eq(token, WORD);
    }
}

Test(token, anything_but_one_long_word_is_refused_without_being_quoted)
{
    char endless[TOKEN_LONGEST + 1];
    memset(endless, '7', sizeof(endless));
    const struct span files[] = {
        SPAN(""),       SPAN("0123456789abcde"),   SPAN(WORD "\n" WORD), SPAN("Bearer " WORD),
        SPAN(WORD "é"), {endless, sizeof(endless)}};
    for (unsigned i = 0; i < COUNT_OF(files); i++) {
        char token[TOKEN_SIZE];
        struct error error;
        cr_assert_eq(read_from(files[i], token, &error), -EINVAL, "%u", i);
        cr_assert(strstr(error.message, "openssl rand") && !strstr(error.message, "0123"));
    }
}
