// SPDX-License-Identifier: GPL-2.0
/* The UDP sockets that receive for sessions, so that the stack has dealt with
 * headers, fragments, the firewall and IPsec. Ports 3784 and 4784 have one in each
 * VRF while any session needs them, and each S-BFD initiator has its own.
 */

#include "sbfd.h"

/* Of a VRF, or of the namespace's interfaces that are in none */
struct sbfd_ports {
	struct socket *sock[SBFD_TYPE_MULTIHOP + 1][2];
};

/* Unbound, it serves only to stand for its device when a packet is routed. */
struct socket *sbfd_socket_open(struct net *net, u8 family, int ifindex)
{
	struct socket *sock;
	int err;

	err = sock_create_kern(net, family, SOCK_DGRAM, IPPROTO_UDP, &sock);
	if (err)
		return ERR_PTR(err);
	sock->sk->sk_bound_dev_if = ifindex;
	/* Root's, whoever has asked for the session */
	SOCK_INODE(sock)->i_uid = GLOBAL_ROOT_UID;
	sock->sk->sk_uid = GLOBAL_ROOT_UID;
	sock_set_flag(sock->sk, SOCK_RCU_FREE);
	return sock;
}

/* setup_udp_tunnel_sock() would make us depend on another module, and its
 * counterpart waits for a grace period for each socket.
 */
struct socket *sbfd_socket_listen(struct net *net, u8 family, int vrf, u16 port)
{
	struct socket *sock = sbfd_socket_open(net, family, vrf);
	/* Both kinds of address begin alike. */
	struct sockaddr_in6 any = { family, htons(port) };
	struct sock *sk;
	int err;

	if (IS_ERR(sock))
		return sock;
	sk = sock->sk;
	sk->sk_ipv6only = family == AF_INET6;
	udp_set_no_check6_rx(sk, true); /* each session decides */
	udp_sk(sk)->encap_type = 1;
	udp_sk(sk)->encap_rcv = sbfd_receive;
	udp_tunnel_encap_enable(sk);

	/* So that root can probe an initiator's path from its port */
	sk->sk_reuseport = port >= BFD_SPORT_MIN;
	sk->sk_reuse = vrf ? SK_CAN_REUSE : SK_NO_REUSE;
	err = kernel_bind(sock, (struct sockaddr_unsized *)&any, sizeof(any));
	sk->sk_reuse = SK_NO_REUSE;
	if (!err)
		return sock;
	sock_release(sock);
	return ERR_PTR(err);
}

/* What the stack has refused on our behalf, as IPsec policy makes it do */
static unsigned int refused(const struct socket *sock)
{
	return sock ? sk_drops_read(sock->sk) : 0;
}

void sbfd_socket_close(struct sbfd_net *sn, struct socket **sock)
{
	sn->refused += refused(*sock);
	if (*sock)
		sock_release(*sock);
	*sock = NULL;
}

u64 sbfd_sockets_refused(struct sbfd_net *sn)
{
	struct sbfd_ports *ports;
	struct sbfd_session *s;
	u64 sum = sn->refused;
	unsigned long index;

	xa_for_each(&sn->ports, index, ports)
		for (int i = 0; i < 4; i++)
			sum += refused(ports->sock[i / 2][i % 2]);
	xa_for_each(&sn->by_slot, index, s)
		sum += refused(s->sock);
	return sum;
}

/* Opens or closes one socket of @vrf, by whether any session needs it. */
static int port_update(struct sbfd_net *sn, int vrf, u8 type, bool ipv6)
{
	struct sbfd_ports *ports = xa_load(&sn->ports, vrf);
	struct sbfd_ports *first = xa_load(&sn->ports, 0);
	struct socket *sock;

	if (!sn->listeners[type][ipv6]) {
		sbfd_socket_close(sn, &ports->sock[type][ipv6]);
		return 0;
	}
	/* The first keeps everybody off the port, but for this moment. */
	if (vrf)
		first->sock[type][ipv6]->sk->sk_reuse = SK_CAN_REUSE;
	sock = sbfd_socket_listen(sn->net, ipv6 ? AF_INET6 : AF_INET, vrf,
				  sbfd_dport(type));
	if (vrf)
		first->sock[type][ipv6]->sk->sk_reuse = SK_NO_REUSE;
	if (!IS_ERR(sock))
		ports->sock[type][ipv6] = sock;
	return PTR_ERR_OR_ZERO(sock);
}

static int ports_update(struct sbfd_net *sn, u8 type, bool ipv6)
{
	struct sbfd_ports *ports;
	unsigned long vrf;
	int err = 0;

	xa_for_each(&sn->ports, vrf, ports)
		err = err ?: port_update(sn, vrf, type, ipv6);
	return err;
}

void sbfd_ports_del(struct sbfd_net *sn, int vrf)
{
	struct sbfd_ports *ports = xa_erase(&sn->ports, vrf);

	for (int i = 0; ports && i < 4; i++)
		sbfd_socket_close(sn, &ports->sock[i / 2][i % 2]);
	kfree(ports);
}

int sbfd_ports_add(struct sbfd_net *sn, int vrf)
{
	struct sbfd_ports *ports;
	int err;

	if (xa_load(&sn->ports, vrf))
		return 0;
	ports = kzalloc(sizeof(*ports), GFP_KERNEL);
	err = ports ? xa_insert(&sn->ports, vrf, ports, GFP_KERNEL) : -ENOMEM;
	if (err)
		kfree(ports);
	for (int i = 0; !err && i < 4; i++)
		err = port_update(sn, vrf, i / 2, i % 2);
	if (err)
		sbfd_ports_del(sn, vrf);
	return err;
}

int sbfd_listener_get(struct sbfd_net *sn, unsigned int kind, u8 family,
		      struct netlink_ext_ack *extack)
{
	bool ipv6 = family == AF_INET6;
	int err;

	lockdep_assert_held(&sn->lock);

	if (kind == SBFD_TYPE_SBFD || sn->listeners[kind][ipv6]++)
		return 0;
	if (kind == SBFD_LISTEN_ECHO) {
		err = nf_register_net_hook(sn->net, &sbfd_echo_hooks[ipv6]);
		sn->listeners[kind][ipv6] = !err;
		return err;
	}
	err = ports_update(sn, kind, ipv6);
	if (err)
		sbfd_listener_put(sn, kind, family);
	if (err == -EADDRINUSE && kind == SBFD_TYPE_SINGLE_HOP)
		NL_SET_ERR_MSG(
			extack,
			"UDP port 3784 is in use: is another BFD daemon running?");
	else if (err == -EADDRINUSE)
		NL_SET_ERR_MSG(
			extack,
			"UDP port 4784 is in use: is another BFD daemon running?");
	return err;
}

void sbfd_listener_put(struct sbfd_net *sn, unsigned int kind, u8 family)
{
	bool ipv6 = family == AF_INET6;

	lockdep_assert_held(&sn->lock);

	if (kind == SBFD_TYPE_SBFD || --sn->listeners[kind][ipv6])
		return;
	if (kind == SBFD_LISTEN_ECHO)
		nf_unregister_net_hook(sn->net, &sbfd_echo_hooks[ipv6]);
	else
		ports_update(sn, kind, ipv6);
}
