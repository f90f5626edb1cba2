// SPDX-License-Identifier: GPL-2.0
/* Asking bfdd, on the socket that vtysh uses, what its sessions really are.
 *
 * A command ends with a NUL, and its reply with three and a status.
 */
#include <errno.h>
#include <sys/param.h>
#include <unistd.h>

#include "sbfdd/frr/frr.h"

#define VTY_NAME "/bfdd.vty"
#define TRAILER 4
/* One read for each turn of the loop */
#define READ_SIZE 16384

/* In microseconds: for a burst of messages to end, and between listings unasked for */
#define GATHER (5 * USEC_PER_MSEC)
#define PERIOD (60 * USEC_PER_SEC)
#define PATIENCE (10 * USEC_PER_SEC)

static const char *const commands[] = {
	[VTY_ENABLE] = "enable",
	[VTY_CONFIG] = "show running-config",
	[VTY_PEERS] = "show bfd peers json",
};

static void disconnect(struct frr_vty *v)
{
	if (v->input) {
		close(event_get_fd(v->input));
		event_free(v->input);
	}
	frr_listing_free(&v->listing);
	v->input = NULL;
	v->enabled = v->again = false;
	v->step = VTY_IDLE;
}

/* Sessions that were waiting for it run as the data plane has them. */
static void give_up(struct frr *f, struct text why)
{
	disconnect(&f->vty);
	if (strcmp(why.s, f->vty.error.s))
		log_warn("frr: %s, so " FRR_UNCHECKED, why.s);
	f->vty.error = why;
	f->vty.retry = MIN(2 * f->vty.retry + USEC_PER_SEC, PERIOD);
	timer_set(f->vty.timer, f->vty.retry);
	frr_sessions_unchecked(f);
}

/* bfdd may be exiting. If not, it will soon be found again. */
void frr_vty_reset(struct frr *f)
{
	struct frr_channel *c;

	disconnect(&f->vty);
	LIST_FOREACH(c, &f->channels, list)
		c->sought_vty = false;
	timer_set(f->vty.timer, USEC_PER_SEC);
}

static void command(struct frr *f, enum vty_step step)
{
	ssize_t len = (ssize_t)strlen(commands[step]) + 1;

	f->vty.step = step;
	f->vty.trailer = 0;
	if (send(event_get_fd(f->vty.input), commands[step], len,
		 MSG_NOSIGNAL) != len)
		frr_vty_reset(f);
}

static void listing_end(struct frr *f)
{
	struct frr_vty *v = &f->vty;

	frr_listing_free(&v->listing);
	v->step = VTY_IDLE;
	v->enabled = true;
	if (*v->error.s)
		log_info("frr: bfdd's vty can be read now");
	v->error.s[0] = 0;
	v->retry = 0;
	/* bfdd does nothing else meanwhile, so it gets as long for its own work. */
	v->rest_until = 2 * now_ns() - v->asked_at;
	timer_set(v->timer,
		  v->again ? (now_ns() - v->asked_at) / NSEC_PER_USEC : PERIOD);
	frr_sessions_listed(f);
}

/* Returns -1 if the reply is not what was asked for. */
static int reply_take(struct frr *f, struct span in)
{
	struct frr_vty *v = &f->vty;
	struct span text = span_take(
		&in, v->trailer ? 0 : strnlen((const char *)in.p, in.len));

	if (v->step == VTY_CONFIG)
		frr_listing_config(&v->listing, text);
	if (v->step == VTY_PEERS &&
	    frr_listing_peers(&v->listing, text, frr_session_listed, f))
		return -1;
	v->trailer += in.len;
	if (v->step == VTY_IDLE || v->trailer < TRAILER)
		return 0;
	if (in.p[in.len - 1] || (v->step == VTY_PEERS && !v->listing.ended))
		return -1;
	if (v->step == VTY_PEERS)
		listing_end(f);
	else
		command(f, v->step + 1);
	return 0;
}

static void on_input(evutil_socket_t fd, short what, void *arg)
{
	uint8_t buf[READ_SIZE];
	ssize_t len = recv(fd, buf, sizeof(buf), 0);
	struct frr *f = arg;

	if (len > 0 && reply_take(f, span_of(buf, len)))
		give_up(f, text_printf("bfdd's answer to \"%s\" makes no sense",
				       commands[f->vty.step]));
	else if (!len || (len < 0 && errno != EAGAIN))
		frr_vty_reset(f);
	explicit_bzero(buf, sizeof(buf));
}

/* Anybody can make a socket of that name, so it must be of the channel's process. */
static int dial(const struct frr_channel *c, const char *path)
{
	struct sockaddr_un addr;
	int fd = frr_socket(path, &addr);
	struct ucred peer;

	if (fd < 0)
		return -1;
	if (!connect(fd, (struct sockaddr *)&addr, sizeof(addr))) {
		peer = frr_peer_of(fd);
		if (peer.pid == c->pid && frr_is_trusted(c->frr, &peer))
			return fd;
		errno = EPERM;
	}
	close(fd);
	return -1;
}

/* Where it is depends on bfdd's options, but the kernel lists every socket's path. */
static int search(const struct frr_channel *c)
{
	FILE *sockets = fopen("/proc/net/unix", "re");
	char line[256];
	int fd = -1;

	while (sockets && fd < 0 && fgets(line, sizeof(line), sockets)) {
		char *end = strstr(line, VTY_NAME "\n");

		if (end) {
			end[strlen(VTY_NAME)] = 0;
			fd = dial(c, strchr(line, '/'));
		}
	}
	if (sockets)
		fclose(sockets);
	return fd;
}

static void vty_connect(struct frr_channel *c)
{
	struct frr *f = c->frr;
	const char *path = f->config.vty;
	int fd = *path ? dial(c, path) : search(c);

	c->sought_vty = true;
	if (fd < 0) {
		give_up(f,
			*path ? text_printf("cannot open %s: %m", path) :
				text_printf("bfdd's vty socket is not found"));
		return;
	}
	f->vty.pid = c->pid;
	f->vty.input =
		must(event_new(f->base, fd, EV_READ | EV_PERSIST, on_input, f));
	event_add(f->vty.input, NULL);
}

static void on_timer(evutil_socket_t fd, short what, void *arg)
{
	struct frr *f = arg;
	struct frr_vty *v = &f->vty;

	if (!v->input && f->channel_count)
		vty_connect(LIST_FIRST(&f->channels));
	if (!v->input)
		return;
	/* To give up on a bfdd that is only busy would be to run sessions unchecked. */
	if (v->step != VTY_IDLE) {
		log_warn(
			"frr: bfdd has not answered on its vty, and new sessions wait for that");
		timer_set(v->timer, PERIOD);
		return;
	}
	v->again = false;
	v->asked_at = now_ns();
	timer_set(v->timer, PATIENCE);
	command(f, v->enabled ? VTY_CONFIG : VTY_ENABLE);
}

bool frr_vty_ask(struct frr_channel *c)
{
	struct frr_vty *v = &c->frr->vty;
	uint64_t now = now_ns();

	if (!v->input && !c->sought_vty)
		vty_connect(c);
	if (!v->input || v->pid != c->pid)
		return false;
	if (!v->again && v->step == VTY_IDLE)
		timer_set(v->timer,
			  (MAX(v->rest_until, now) - now) / NSEC_PER_USEC +
				  GATHER);
	v->again = true;
	return true;
}

void frr_vty_open(struct frr *f)
{
	f->vty = (struct frr_vty){};
	f->vty.timer = must(evtimer_new(f->base, on_timer, f));
}

void frr_vty_close(struct frr *f)
{
	disconnect(&f->vty);
	event_free(f->vty.timer);
}
