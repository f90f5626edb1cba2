// SPDX-License-Identifier: GPL-2.0
/* One connection with bfdd, and the ways around what bfdd does with it. */
#include <errno.h>
#include <linux/sockios.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/param.h>
#include <unistd.h>

#include "sbfdd/frr/frr.h"

/* The size of each of bfdd's buffers. What does not fit in its output at once
 * is dropped: an update is lost, and an add waits for a channel with room.
 */
#define BFDD_BUFFER 8192
#define FULL_BURST (BFDD_BUFFER / FRR_SESSION_LEN)

/* Channels given up for want of an interface name, before we make do */
#define MAX_EARLY_STARTS 15

/* Between looks at whether a batch has been read, in microseconds */
#define MIN_DELAY 250
#define MAX_DELAY 32000
#define QUIET_TIME (100 * NSEC_PER_MSEC)

static void send_batch(struct frr_channel *c, const uint8_t *buf, size_t len)
{
	/* Linux takes so short a write whole or not at all. After a failure the
	 * end of the input closes the channel, in a place where that is safe.
	 */
	if (send(c->fd, buf, len, MSG_DONTWAIT | MSG_NOSIGNAL) != (ssize_t)len)
		shutdown(c->fd, SHUT_RDWR);
}

static size_t put_news(struct frr_session *s, uint8_t *buf)
{
	size_t len = 0;

	if (s->left_up && s->exit_state != s->state)
		len = frr_put_state(buf, s->id, s->exit_state, &s->remote);
	s->left_up = false;
	s->channel->told_up |= s->state == SBFD_STATE_UP;
	return len + frr_put_state(buf + len, s->id, s->state, &s->remote);
}

static void flush(struct frr_channel *c)
{
	uint8_t buf[BFDD_BUFFER / 2];
	struct frr_session *s;
	size_t len = 0;

	while ((s = TAILQ_FIRST(&c->queue)) &&
	       len + 2UL * FRR_PUT_MAX + c->reply_len <= sizeof(buf)) {
		TAILQ_REMOVE(&c->queue, s, queue);
		s->queued = false;
		len += put_news(s, buf + len);
	}
	memcpy(buf + len, c->replies, c->reply_len);
	len += c->reply_len;
	c->reply_len = 0;
	if (len && !c->hung_up)
		send_batch(c, buf, len);
}

/* When bfdd asks for counters and finds other messages, it shows old ones. So
 * while it goes through its sessions, news other than a failure waits for a
 * reply to travel with.
 */
static bool can_wait(const struct frr_channel *c)
{
	const struct frr_session *s;

	if (c->reply_len || now_ns() >= c->frr->quiet_until)
		return false;
	TAILQ_FOREACH(s, &c->queue, queue)
		if (s->left_up)
			return false;
	return true;
}

/* bfdd leaves whatever follows a counters reply in the same read unhandled, be
 * it a Down, and can misread a header that its buffer splits. So it gets one
 * batch at a time, with any reply at the end. No event says that a batch has
 * been read, hence the timer.
 */
static void output(struct frr_channel *c)
{
	int unread = 0;

	if (!c->reply_len && TAILQ_EMPTY(&c->queue))
		return;
	if (!can_wait(c) && (ioctl(c->fd, SIOCOUTQ, &unread) || !unread)) {
		flush(c);
		c->output_delay = MIN_DELAY;
	} else {
		c->output_delay = MIN(2 * c->output_delay, MAX_DELAY);
	}
	if (c->reply_len || !TAILQ_EMPTY(&c->queue))
		timer_set(c->output, c->output_delay);
}

static void on_output(evutil_socket_t fd, short what, void *arg)
{
	struct frr_channel *c = arg;

	output(c);
	c->stored->busy = c->reply_len || c->hung_up;
}

void frr_channel_report(struct frr_session *s)
{
	struct frr_channel *c = s->channel;

	if (!s->queued)
		TAILQ_INSERT_TAIL(&c->queue, s, queue);
	s->queued = true;
	event_active(c->output, EV_TIMEOUT, 0);
}

/* From 10.3, bfdd names no interface in the sessions that a new channel finds
 * waiting, but does in those that it moves to one that is open already.
 */
static void finish_hang_ups(struct frr *f)
{
	struct frr_channel *c;

	LIST_FOREACH(c, &f->channels, list)
		if (c->hung_up)
			shutdown(c->fd, SHUT_WR);
}

static void hang_up(struct frr_channel *c)
{
	c->hung_up = true;
	c->stored->busy = true;
	frr_endpoint_widen(c->frr);
}

bool frr_channel_start_over(struct frr_channel *c)
{
	struct frr *f = c->frr;

	if (!c->hung_up && c->stored->outbound && !c->told_up &&
	    f->channel_count < FRR_MAX_CHANNELS &&
	    f->early_starts < MAX_EARLY_STARTS) {
		f->early_starts++;
		hang_up(c);
	}
	return c->hung_up;
}

static void handle(struct frr_channel *c, const struct frr_message *m)
{
	struct sbfd_stats stats;
	uint8_t *reply;

	/* bfdd has one request open at a time, but another client may have more. */
	if (c->reply_len + FRR_PUT_MAX > sizeof(c->replies))
		flush(c);
	reply = c->replies + c->reply_len;

	switch (m->type) {
	case FRR_ADD:
		frr_session_add(c, m->wish);
		break;
	case FRR_DELETE:
		frr_session_delete(c, m->wish.id);
		break;
	case FRR_COUNTERS_REQUEST:
		c->frr->quiet_until = now_ns() + QUIET_TIME;
		/* bfdd blocks until it is answered, even about no session. */
		stats = frr_session_stats(c->frr, m->wish.id);
		c->reply_len += frr_put_counters(reply, m->tag, m->wish.id,
						 &stats);
		break;
	case FRR_ECHO_REQUEST:
		c->reply_len += frr_put_echo(reply, FRR_ECHO_REPLY, m->tag,
					     m->echo);
		break;
	case FRR_ECHO_REPLY:
		c->stored->greeted = true;
		finish_hang_ups(c->frr);
		break;
	default:
		c->frr->ignored_messages++;
	}
}

/* Whether the sessions in @in are likely not as bfdd has them configured */
static bool is_garbled(const struct frr_channel *c, struct span in, bool full)
{
	struct frr_reader reader = c->stored->reader;
	bool greeted = c->stored->greeted;
	struct frr_message m;
	uint32_t last = 0;

	while (frr_read(&reader, &in, &m) > 0) {
		const struct sbfd_key *key = &m.wish.key;

		greeted |= m.type == FRR_ECHO_REPLY;
		if (m.type != FRR_ADD)
			continue;
		/* It was setting the options of new peers when its buffer
		 * filled, so the last of them may lack some.
		 */
		if (full && greeted && m.wish.id == last)
			return true;
		last = m.wish.id;
		/* It has left out the interface, and would never tell us. */
		if (addr_is_link_local(&key->peer) && !*key->ifname &&
		    c->frr->early_starts < MAX_EARLY_STARTS) {
			c->frr->early_starts++;
			return true;
		}
	}
	return false;
}

static bool is_newest(const struct frr_channel *c)
{
	const struct frr_channel *other;

	LIST_FOREACH(other, &c->frr->channels, list)
		if (other->stored->opened_at > c->stored->opened_at)
			return false;
	return true;
}

/* Returns false if the channel is to be closed. */
static bool input(struct frr_channel *c, struct span in)
{
	bool full = in.len >= (size_t)FULL_BURST * FRR_SESSION_LEN;
	struct frr_message m;
	int found;

	if (c->hung_up)
		return true;
	if (c->stored->outbound) {
		/* bfdd sends the sessions of a lost channel again, as they are
		 * by then. That takes them Down, so it is only for new ones.
		 */
		if (!c->told_up && is_garbled(c, in, full)) {
			hang_up(c);
			return c->frr->channel_count < FRR_MAX_CHANNELS;
		}
		/* bfdd fills its channels oldest first, so all are full. */
		if (full && is_newest(c))
			frr_endpoint_widen(c->frr);
	}
	while ((found = frr_read(&c->stored->reader, &in, &m)) > 0)
		handle(c, &m);
	if (found < 0)
		log_warn("frr: a message is shorter than its header");
	return !found;
}

static void on_input(evutil_socket_t fd, short what, void *arg)
{
	uint8_t buf[4 * BFDD_BUFFER];
	struct frr_channel *c = arg;
	ssize_t len;

	c->stored->busy = true;
	len = recv(fd, buf, sizeof(buf), MSG_DONTWAIT);
	if (len > 0 ? input(c, span_of(buf, len)) :
		      len < 0 && (errno == EAGAIN || errno == EINTR)) {
		on_output(fd, what, c);
		return;
	}
	if (c->frr->channel_count == 1 && !c->hung_up) {
		log_warn("frr: lost bfdd; its sessions go on for %s",
			 duration_text(c->frr->config.stale_time *
				       NSEC_PER_USEC)
				 .s);
		c->frr->early_starts = 0;
	}
	frr_channel_close(c);
}

static struct frr_channel *channel_new(struct frr *f, int fd,
				       struct frr_stored_channel *stored)
{
	struct frr_channel *c = must(calloc(1, sizeof(*c)));

	c->frr = f;
	c->stored = stored;
	c->fd = fd;
	c->pid = frr_peer_of(fd).pid;
	c->output_delay = MIN_DELAY;
	c->output = must(evtimer_new(f->base, on_output, c));
	c->input =
		must(event_new(f->base, fd, EV_READ | EV_PERSIST, on_input, c));
	event_add(c->input, NULL);
	TAILQ_INIT(&c->queue);
	LIST_INSERT_HEAD(&f->channels, c, list);
	f->channel_count++;
	return c;
}

void frr_channel_open(struct frr *f, int fd, bool outbound)
{
	struct frr_stored_channel *stored = frr_store_channel(f, fd);
	uint8_t buf[FRR_PUT_MAX];
	struct frr_channel *c;

	if (!stored) {
		f->refused_connections++;
		close(fd);
		return;
	}
	if (!f->channel_count)
		log_info("frr: connected to bfdd at %s", f->config.path);
	f->connects++;
	stored->outbound = outbound;
	c = channel_new(f, fd, stored);
	/* The reply comes behind the sessions that were waiting. */
	if (outbound)
		send_batch(c, buf,
			   frr_put_echo(buf, FRR_ECHO_REQUEST, 0,
					(uint64_t[2]){}));
}

void frr_channel_resume(struct frr *f, int fd,
			struct frr_stored_channel *stored)
{
	struct frr_channel *c = channel_new(f, fd, stored);

	c->told_up = true;
}

static void channel_free(struct frr_channel *c)
{
	LIST_REMOVE(c, list);
	c->frr->channel_count--;
	event_free(c->input);
	event_free(c->output);
	close(c->fd);
	free(c);
}

void frr_channel_close(struct frr_channel *c)
{
	struct frr *f = c->frr;

	while (!LIST_EMPTY(&c->sessions))
		frr_session_end(LIST_FIRST(&c->sessions), false);
	frr_sessions_hold(f);
	/* The service manager has a descriptor of it too. */
	shutdown(c->fd, SHUT_RDWR);
	frr_store_drop_channel(f, c->stored);
	channel_free(c);
	/* The filter is needed now, and a firewall may have flushed it. */
	f->mute_again |= !f->channel_count;
}

void frr_channel_suspend(struct frr_channel *c)
{
	flush(c);
	c->stored->busy = c->hung_up;
	while (!LIST_EMPTY(&c->sessions))
		frr_session_free(LIST_FIRST(&c->sessions));
	channel_free(c);
}
