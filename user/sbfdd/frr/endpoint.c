// SPDX-License-Identifier: GPL-2.0
/* Meeting bfdd at the path, whichever of us starts first or listens.
 *
 * If something listens there we connect, and otherwise we listen. A bfdd that
 * wants to listen replaces our socket with its own, which we then find.
 *
 * The directory is FRR's, so a name in it may come to mean another file at any
 * time. Files are handled through O_PATH descriptors, never following a link.
 */
#include <errno.h>
#include <event2/listener.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <time.h>
#include <unistd.h>

#include "sbfdd/frr/frr.h"

#define LOOK_INTERVAL (200 * USEC_PER_MSEC)
#define HEAD_START (NSEC_PER_SEC / 2)

struct frr_endpoint {
	struct event *timer;
	struct evconnlistener *listener;
	int own; /* the listener's file */
	bool widen;
	/* Nobody listened at the last look, and this file (or -1) was there. A
	 * bfdd that is starting is between two system calls at one look at most.
	 */
	bool vacant;
	int stale;
	int complained; /* the errno last logged */
};

static int file_open(const char *path)
{
	return open(path, O_PATH | O_NOFOLLOW | O_CLOEXEC);
}

static void file_close(int *file)
{
	if (*file >= 0)
		close(*file);
	*file = -1;
}

static bool file_is_at(int file, const char *path)
{
	struct stat a, b;

	if (lstat(path, &a))
		return file < 0;
	return file >= 0 && !fstat(file, &b) && a.st_dev == b.st_dev &&
	       a.st_ino == b.st_ino;
}

static bool file_is_socket(int file)
{
	struct stat st;

	return !fstat(file, &st) && S_ISSOCK(st.st_mode) && st.st_nlink <= 1;
}

/* bfdd listens before zebra has told it of any interface, and names none in the
 * sessions that it hands over by then.
 */
static bool file_is_young(int file)
{
	struct timespec now;
	struct stat st;

	if (fstat(file, &st) || clock_gettime(CLOCK_REALTIME, &now))
		return false;
	return (now.tv_sec - st.st_mtim.tv_sec) * NSEC_PER_SEC + now.tv_nsec -
		       st.st_mtim.tv_nsec <
	       HEAD_START;
}

int frr_socket(const char *path, struct sockaddr_un *addr)
{
	*addr = (struct sockaddr_un){ .sun_family = AF_UNIX };
	memcpy(addr->sun_path, path, strnlen(path, sizeof(addr->sun_path) - 1));
	return socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
}

struct ucred frr_peer_of(int fd)
{
	struct ucred peer = { .uid = -1 };

	getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer,
		   &(socklen_t){ sizeof(peer) });
	return peer;
}

bool frr_is_trusted(const struct frr *f, const struct ucred *peer)
{
	return !peer->uid || peer->uid == f->config.uid;
}

/* Takes @fd. Returns 0 or an errno, as do the functions below. */
static int admit(struct frr *f, int fd, bool outbound)
{
	struct ucred peer = frr_peer_of(fd);

	if (!frr_is_trusted(f, &peer)) {
		f->refused_connections++;
		close(fd);
		return EPERM;
	}
	frr_channel_open(f, fd, outbound);
	return 0;
}

static void on_accept(struct evconnlistener *listener, evutil_socket_t fd,
		      struct sockaddr *addr, int len, void *f)
{
	admit(f, fd, false);
}

static int dial(struct frr *f, int file)
{
	struct sockaddr_un addr;
	int fd, err;

	if (!file_is_socket(file))
		return ENOTSOCK;
	if (file_is_young(file))
		return EAGAIN;
	fd = frr_socket(text_printf("/proc/self/fd/%d", file).s, &addr);
	if (fd < 0)
		return errno;
	if (!connect(fd, (struct sockaddr *)&addr, sizeof(addr)))
		return admit(f, fd, true);
	err = errno;
	close(fd);
	return err;
}

static void listener_close(struct frr_endpoint *e)
{
	if (e->listener)
		evconnlistener_free(e->listener);
	e->listener = NULL;
	file_close(&e->own);
}

/* Moves @temp to @path, unless a bfdd has just put its own socket there. */
static int install(const char *temp, const char *path, int stale)
{
	if (renameat2(AT_FDCWD, temp, AT_FDCWD, path,
		      stale < 0 ? RENAME_NOREPLACE : RENAME_EXCHANGE))
		return errno == EEXIST || errno == ENOENT ? EAGAIN : errno;
	if (stale < 0 || file_is_at(stale, temp))
		return 0;
	return rename(temp, path) ? errno : EAGAIN;
}

static int bind_private(struct frr *f, int fd, const struct sockaddr_un *addr)
{
	struct frr_endpoint *e = f->endpoint;

	/* The file gets the mode of the socket. */
	if (fchmod(fd, 0600) ||
	    bind(fd, (const struct sockaddr *)addr, sizeof(*addr)))
		return errno;
	e->own = file_open(addr->sun_path);
	if (!file_is_socket(e->own))
		return ENOTSOCK;
	if (fchownat(e->own, "", f->config.uid, -1, AT_EMPTY_PATH) ||
	    listen(fd, SOMAXCONN))
		return errno;
	return 0;
}

static int listener_open(struct frr *f, int stale)
{
	struct text temp = text_printf("%s.sbfd", f->config.path);
	struct frr_endpoint *e = f->endpoint;
	struct sockaddr_un addr;
	int fd = frr_socket(temp.s, &addr), err;

	if (fd < 0)
		return errno;
	unlink(temp.s);
	err = bind_private(f, fd, &addr) ?:
					   install(temp.s, f->config.path, stale);
	unlink(temp.s);
	if (err) {
		file_close(&e->own);
		close(fd);
		return err;
	}
	e->listener = must(evconnlistener_new(
		f->base, on_accept, f,
		LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC, 0, fd));
	return 0;
}

static int meet(struct frr *f)
{
	struct frr_endpoint *e = f->endpoint;
	bool settled = e->vacant && file_is_at(e->stale, f->config.path);
	int file = file_open(f->config.path);
	int err = file < 0 ? errno : dial(f, file);

	e->vacant = err == ENOENT || err == ECONNREFUSED;
	if (e->vacant)
		err = settled && !f->channel_count ?
			      listener_open(f, e->stale) :
			      EAGAIN;
	file_close(&e->stale);
	e->stale = file;
	return err;
}

static void look(evutil_socket_t fd, short what, void *arg)
{
	struct frr *f = arg;
	struct frr_endpoint *e = f->endpoint;
	int err;

	if (f->channel_count && !e->widen)
		return;
	if (e->listener && file_is_at(e->own, f->config.path))
		return;
	listener_close(e);

	err = meet(f);
	if (err == EAGAIN)
		return;
	e->widen = false;
	if (err && err != e->complained)
		log_warn("frr: %s: %s; will keep trying", f->config.path,
			 err == EPERM ? "it belongs to neither root nor FRR" :
					strerror(err));
	e->complained = err;
}

void frr_endpoint_widen(struct frr *f)
{
	f->endpoint->widen = true;
	event_active(f->endpoint->timer, EV_TIMEOUT, 0);
}

bool frr_endpoint_listens(const struct frr *f)
{
	return f->endpoint->listener;
}

void frr_endpoint_open(struct frr *f)
{
	struct frr_endpoint *e = must(calloc(1, sizeof(*e)));

	f->endpoint = e;
	e->own = -1;
	e->timer = must(event_new(f->base, -1, EV_PERSIST, look, f));
	timer_set(e->timer, LOOK_INTERVAL);

	/* So that the socket is there when the agent says that it is ready */
	e->vacant = true;
	e->stale = file_open(f->config.path);
	look(-1, 0, f);
}

void frr_endpoint_close(struct frr *f)
{
	struct frr_endpoint *e = f->endpoint;

	if (e->listener && file_is_at(e->own, f->config.path))
		unlink(f->config.path);
	listener_close(e);
	file_close(&e->stale);
	event_free(e->timer);
	free(e);
}
