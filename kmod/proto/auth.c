// SPDX-License-Identifier: GPL-2.0
/* The sequence numbers of an authenticated session. */

#include "machine.h"

/* Keyed types may keep a number, but counting up narrows the replay window. */
bool bfd_fsm_sign(struct bfd_fsm *f, struct bfd_packet *p,
		  const struct bfd_keychain *chain)
{
	if (!chain)
		return true;
	return bfd_auth_sign(p, chain->type,
			     bfd_keychain_find(chain, chain->send_id),
			     f->xmit_seq++);
}

/* RFC 5880 6.7.3 and 6.8.1 */
static bool peer_seq_ok(const struct bfd_fsm *f, const struct bfd_packet *p,
			__s64 now)
{
	__u32 ahead = bfd_ntohl(p->auth.seq) - f->rcv_seq;

	if (!f->seq_known ||
	    now - f->heard_at >= 2 * bfd_ns(bfd_fsm_detect_time(f)))
		return true;
	return ahead <= 3U * p->hdr.mult &&
	       (ahead || !bfd_auth_is_meticulous(p->auth.type));
}

/* RFC 7880 11: a reply has the number of its probe, which must be one that we
 * sent after the last one answered. How many are in flight depends on the path,
 * so allow for a second of probes.
 */
static bool reply_seq_ok(const struct bfd_fsm *f, const struct bfd_packet *p)
{
	__u32 age = f->xmit_seq - bfd_ntohl(p->auth.seq);
	__u32 window = 3U * f->want.mult +
		       BFD_SLOW_INTERVAL / bfd_fsm_tx_interval(f);

	return age && age <= window &&
	       (!f->seq_known || age < f->xmit_seq - f->rcv_seq);
}

bool bfd_fsm_authenticate(struct bfd_fsm *f, const struct bfd_packet *p,
			  const struct bfd_keychain *chain, __s64 now)
{
	if (!chain)
		return !(p->hdr.state_flags & BFD_F_AUTH);
	/* A trace is a burst, whose replies come in any order. */
	if (!bfd_auth_has_seq(chain->type) ||
	    (f->is_initiator && bfd_initiator_trace_reply(&p->hdr)))
		return bfd_auth_verify(p, chain);

	if (!(f->is_initiator ? reply_seq_ok(f, p) : peer_seq_ok(f, p, now)) ||
	    !bfd_auth_verify(p, chain))
		return false;

	/* Errata 7082 and 7083: only once the digest has passed */
	f->rcv_seq = bfd_ntohl(p->auth.seq);
	f->seq_known = true;
	return true;
}
