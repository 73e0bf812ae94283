#include "dataplane/port/netdev.h"

#include <dirent.h>
#include <linux/ethtool.h>
#include <linux/if_packet.h>
#include <linux/sockios.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

static bool ask(const char *name, unsigned long question, struct ifreq *request)
{
    int any_socket = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (any_socket < 0)
        return false;
    snprintf(request->ifr_name, sizeof(request->ifr_name), "%s", name);
    bool answered = ioctl(any_socket, question, request) == 0;
    close(any_socket);
    return answered;
}

struct netdev_traits netdev_read_traits(const char *name)
{
    struct ethtool_drvinfo driver = {.cmd = ETHTOOL_GDRVINFO};
    struct ethtool_channels channels = {.cmd = ETHTOOL_GCHANNELS};
    /* One that does not answer is taken for a plain interface with one queue. */
    ask(name, SIOCETHTOOL, &(struct ifreq){.ifr_data = (void *)&driver});
    ask(name, SIOCETHTOOL, &(struct ifreq){.ifr_data = (void *)&channels});
    return (struct netdev_traits){
        .is_veth = strcmp(driver.driver, "veth") == 0,
        .combined_queues = MAX_OF(channels.combined_count, 1),
        .receive_queues = channels.combined_count + channels.rx_count,
    };
}

/* An abstract name belongs to the network namespace, as the interface does, and leaves no file. */
static int claim(struct netdev *netdev, struct error *error)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    int length = snprintf(address.sun_path + 1, sizeof(address.sun_path) - 1, "berth-interface-%u",
                          netdev->index);
    netdev->claim = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (netdev->claim >= 0 &&
        bind(netdev->claim, (struct sockaddr *)&address,
             offsetof(struct sockaddr_un, sun_path) + 1 + length) != 0 &&
        errno == EADDRINUSE)
        return error_set(error, -EBUSY,
                         "interface %s is in use by another Berth process or port; stop that one, "
                         "or name another interface",
                         netdev->name);
    return 0;
}

int netdev_open(struct netdev *netdev, const char *name, uint16_t mtu, struct error *error)
{
    *netdev = (struct netdev){.index = if_nametoindex(name), .claim = -1, .membership = -1};
    if (netdev->index == 0)
        return error_set(error, -ENODEV, "there is no interface named %s; `ip link` lists them",
                         name);
    snprintf(netdev->name, sizeof(netdev->name), "%s", name);

    struct ifreq request = {0};
    if (ask(name, SIOCGIFMTU, &request) && request.ifr_mtu < mtu)
        return error_set(error, -EINVAL,
                         "interface %s has an MTU of %d, below the port's %u; lower the port's "
                         "`mtu`, or run `ip link set %s mtu %u`",
                         name, request.ifr_mtu, mtu, name, mtu);

    /* With no protocol, it receives nothing. */
    netdev->membership = socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0);
    if (netdev->membership < 0 && errno == EPERM)
        return error_set(error, -EPERM,
                         "there is no permission to take packets from interface %s; run as root "
                         "or with CAP_NET_RAW, or use a `sockets` listener",
                         name);
    return claim(netdev, error);
}

void netdev_close(struct netdev *netdev)
{
    if (netdev->index == 0)
        return;
    if (netdev->claim >= 0)
        close(netdev->claim);
    if (netdev->membership >= 0)
        close(netdev->membership);
    netdev->index = 0;
}

bool netdev_is_running(const struct netdev *netdev)
{
    struct ifreq request = {0};
    return ask(netdev->name, SIOCGIFFLAGS, &request) && (request.ifr_flags & IFF_RUNNING);
}

int netdev_join(const struct netdev *netdev, const uint8_t mac[6])
{
    struct packet_mreq request = {
        .mr_ifindex = (int)netdev->index, .mr_type = PACKET_MR_MULTICAST, .mr_alen = 6};
    memcpy(request.mr_address, mac, 6);
    int result = setsockopt(netdev->membership, SOL_PACKET, PACKET_ADD_MEMBERSHIP, &request,
                            sizeof(request));
    return result == 0 ? 0 : -errno;
}

unsigned netdev_find_packet_sockets(const struct netdev *netdev, int *sockets, unsigned capacity)
{
    DIR *descriptors = opendir("/proc/self/fd");
    if (!descriptors)
        return 0;
    unsigned count = 0;
    for (struct dirent *entry; count < capacity && (entry = readdir(descriptors));) {
        struct sockaddr_ll address = {0};
        int descriptor = (int)strtol(entry->d_name, NULL, 10);
        if (entry->d_name[0] != '.' &&
            getsockname(descriptor, (struct sockaddr *)&address, &(socklen_t){sizeof(address)}) ==
                0 &&
            address.sll_family == AF_PACKET && address.sll_ifindex == (int)netdev->index)
            sockets[count++] = descriptor;
    }
    closedir(descriptors);
    return count;
}
