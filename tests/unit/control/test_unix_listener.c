#include <criterion/criterion.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "controlplane/admin/unix_listener.h"

#define PATH "run/admin.sock"

static char folder[] = "/tmp/berth-listener-XXXXXX";
static struct unix_listener listener;
static struct error error;

static void set_up(void)
{
    cr_assert(mkdtemp(folder) && chdir(folder) == 0);
    cr_assert_eq(unix_listener_open(&listener, PATH, &error), 0, "%s", error.message);
}

static void tear_down(void)
{
    unlink(PATH);
    rmdir("run");
    rmdir(folder);
}

TestSuite(unix_listener, .init = set_up, .fini = tear_down);

Test(unix_listener, has_mode_0660_and_is_removed_at_the_end)
{
    struct stat status;
    cr_assert(stat(PATH, &status) == 0 && status.st_mode == (S_IFSOCK | 0660));
    unix_listener_close(&listener);
    cr_assert_neq(access(PATH, F_OK), 0);
}

Test(unix_listener, a_live_socket_is_left_alone)
{
    struct unix_listener second;
    cr_assert_eq(unix_listener_open(&second, PATH, &error), -EADDRINUSE);
    unix_listener_close(&second);
    struct stat status;
    cr_assert(stat(PATH, &status) == 0 && status.st_ino == listener.inode);
}

Test(unix_listener, a_stale_socket_is_replaced)
{
    close(listener.descriptor);
    cr_assert_eq(unix_listener_open(&listener, PATH, &error), 0, "%s", error.message);
}

Test(unix_listener, a_file_of_another_kind_is_never_removed)
{
    cr_assert(unlink(PATH) == 0 && close(creat(PATH, 0600)) == 0);
    struct unix_listener second;
    cr_assert_eq(unix_listener_open(&second, PATH, &error), -EEXIST);
    unix_listener_close(&listener);
    cr_assert_eq(access(PATH, F_OK), 0);
}
