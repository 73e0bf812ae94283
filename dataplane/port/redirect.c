#include "dataplane/port/redirect.h"

#include <dlfcn.h>
#include <errno.h>
#include <linux/bpf.h>
#include <net/if.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>
#include <xdp/xsk.h>

#include "dataplane/base/macros.h"

#define QUEUE_IDS 4096
#define NAME "berth"

/* Global, since the function that we stand in for takes no context of ours. */
static struct redirect *adopter;

/* The kernel wants every byte of the union that a command does not use to be zero. */
static union bpf_attr *cleared(union bpf_attr *request)
{
    return memset(request, 0, sizeof(*request));
}

static int call_bpf(enum bpf_cmd command, union bpf_attr *request)
{
    int result = (int)syscall(SYS_bpf, command, request, sizeof(*request));
    return result < 0 ? -errno : result;
}

static int create_map(void)
{
    union bpf_attr request;
    cleared(&request)->map_type = BPF_MAP_TYPE_XSKMAP;
    request.key_size = sizeof(uint32_t);
    request.value_size = sizeof(int);
    request.max_entries = QUEUE_IDS;
    memcpy(request.map_name, NAME, sizeof(NAME));
    return call_bpf(BPF_MAP_CREATE, &request);
}

/* return bpf_redirect_map(map, context->rx_queue_index, XDP_PASS); */
static int load_program(int map)
{
    const struct bpf_insn program[] = {
        {BPF_LDX | BPF_MEM | BPF_W, BPF_REG_2, BPF_REG_1, offsetof(struct xdp_md, rx_queue_index),
         0},
        {BPF_LD | BPF_DW, BPF_REG_1, BPF_PSEUDO_MAP_FD, 0, map},
        {0}, /* the upper half of that load */
        {BPF_ALU64 | BPF_MOV, BPF_REG_3, 0, 0, XDP_PASS},
        {BPF_JMP | BPF_CALL, 0, 0, 0, BPF_FUNC_redirect_map},
        {BPF_JMP | BPF_EXIT, 0, 0, 0, 0},
    };
    union bpf_attr request;
    cleared(&request)->prog_type = BPF_PROG_TYPE_XDP;
    request.expected_attach_type = BPF_XDP;
    request.insns = (uintptr_t)program;
    request.insn_cnt = COUNT_OF(program);
    request.license = (uintptr_t) "";
    memcpy(request.prog_name, NAME, sizeof(NAME));
    return call_bpf(BPF_PROG_LOAD, &request);
}

/* The kernel runs the program in the interface's driver if it can, and otherwise after it. */
static int attach_program(int map, const char *interface)
{
    int program = load_program(map);
    if (program < 0)
        return program;
    union bpf_attr request;
    cleared(&request)->link_create.prog_fd = program;
    request.link_create.target_ifindex = if_nametoindex(interface);
    request.link_create.attach_type = BPF_XDP;
    int link = call_bpf(BPF_LINK_CREATE, &request);
    close(program);
    return link;
}

static bool open_redirect(struct redirect *redirect, const char *interface)
{
    int map = create_map();
    if (map < 0)
        return false;
    int link = attach_program(map, interface);
    if (link < 0) {
        close(map);
        return false;
    }
    *redirect = (struct redirect){.is_open = true, .map = map, .link = link};
    return true;
}

void redirect_close(struct redirect *redirect)
{
    if (!redirect->is_open)
        return;
    close(redirect->link);
    close(redirect->map);
    redirect->is_open = false;
}

void redirect_adopt_sockets(struct redirect *redirect)
{
    adopter = redirect;
}

/* If the socket is to be ours, fills `own` with settings that keep libxdp's program away. */
static bool adopts(const char *interface, const struct xsk_socket_config *given,
                   struct xsk_socket_config *own)
{
    if (!adopter || !given || (given->libxdp_flags & XSK_LIBXDP_FLAGS__INHIBIT_PROG_LOAD))
        return false;
    *own = *given;
    own->libxdp_flags |= XSK_LIBXDP_FLAGS__INHIBIT_PROG_LOAD;
    return adopter->is_open || open_redirect(adopter, interface);
}

static int add_socket(struct xsk_socket *socket, uint32_t queue)
{
    int descriptor = xsk_socket__fd(socket);
    union bpf_attr request;
    cleared(&request)->map_fd = adopter->map;
    request.key = (uintptr_t)&queue;
    request.value = (uintptr_t)&descriptor;
    int result = call_bpf(BPF_MAP_UPDATE_ELEM, &request);
    if (result < 0)
        xsk_socket__delete(socket);
    return result;
}

__attribute__((used)) int xsk_socket__create(struct xsk_socket **socket, const char *interface,
                                             __u32 queue, struct xsk_umem *memory,
                                             struct xsk_ring_cons *rx, struct xsk_ring_prod *tx,
                                             const struct xsk_socket_config *given)
{
    struct xsk_socket_config own;
    bool is_ours = adopts(interface, given, &own);
    __typeof__(&xsk_socket__create) real = dlsym(RTLD_NEXT, "xsk_socket__create");
    int result = real(socket, interface, queue, memory, rx, tx, is_ours ? &own : given);
    return result == 0 && is_ours ? add_socket(*socket, queue) : result;
}
