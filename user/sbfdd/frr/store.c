// SPDX-License-Identifier: GPL-2.0
/* What the next agent needs to go on with our channels. It is the working copy
 * and not a snapshot, so that it is there after a crash too.
 */
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "sbfdd/frr/frr.h"
#include "sbfdd/systemd.h"

#define STORE_NAME "frr-store"

static struct text channel_name(const struct frr *f,
				const struct frr_stored_channel *stored)
{
	return text_printf("frr-%td", stored - f->store->channels);
}

/* Closes @fd. With -1, the memory is this process's alone. */
static struct frr_store *store_map(int fd)
{
	void *store = mmap(NULL, sizeof(struct frr_store),
			   PROT_READ | PROT_WRITE,
			   MAP_SHARED | (fd < 0 ? MAP_ANONYMOUS : 0), fd, 0);

	if (fd >= 0)
		close(fd);
	return must(store == MAP_FAILED ? NULL : store);
}

static struct frr_store *store_inherit(const struct frr_config *config)
{
	int fd = fdstore_take(STORE_NAME);
	struct frr_store *store;
	struct stat st;

	if (fd < 0)
		return NULL;
	if (fstat(fd, &st) || st.st_size != sizeof(*store)) {
		close(fd);
		return NULL;
	}
	store = store_map(fd);
	if (store->version == FRR_STORE_VERSION && store->uid == config->uid &&
	    !memcmp(store->path, config->path, sizeof(store->path)))
		return store;
	munmap(store, sizeof(*store));
	return NULL;
}

static struct frr_store *store_create(const struct frr_config *config)
{
	int fd = memfd_create(STORE_NAME, MFD_CLOEXEC);
	struct frr_store *store;

	if (fd >= 0 && !ftruncate(fd, sizeof(*store))) {
		fdstore_put(STORE_NAME, fd);
	} else {
		log_warn("frr: a restart will not be hitless: %m");
		fdstore_remove(STORE_NAME);
		if (fd >= 0)
			close(fd);
		fd = -1;
	}
	store = store_map(fd);
	memcpy(store->path, config->path, sizeof(store->path));
	store->uid = config->uid;
	store->version = FRR_STORE_VERSION;
	return store;
}

static void resume_channel(struct frr *f, struct frr_stored_channel *stored)
{
	int fd = fdstore_take(channel_name(f, stored).s);

	if (fd >= 0 && !stored->busy) {
		frr_channel_resume(f, fd, stored);
		return;
	}
	if (fd >= 0)
		close(fd);
	frr_store_drop_channel(f, stored);
}

static void resume(struct frr *f)
{
	struct frr_channel *by_index[FRR_MAX_CHANNELS + 1] = {}, *c;
	struct frr_store *store = f->store;

	for (int i = 0; i < FRR_MAX_CHANNELS; i++)
		if (store->channels[i].open)
			resume_channel(f, &store->channels[i]);
	LIST_FOREACH(c, &f->channels, list)
		by_index[c->stored - store->channels + 1] = c;

	for (uint32_t i = 0; i < store->session_count; i++) {
		struct frr_stored_session *stored = &store->sessions[i];

		if (by_index[stored->channel])
			frr_session_resume(frr_session_new(
				by_index[stored->channel], stored));
		else
			frr_store_drop_session(f, stored);
	}
	LIST_FOREACH(c, &f->channels, list)
		frr_vty_ask(c);
	if (f->channel_count)
		log_info("frr: still connected to bfdd, with %zu sessions",
			 f->session_count);
}

void frr_store_open(struct frr *f)
{
	f->free_entries = must(calloc(FRR_MAX_SESSIONS, sizeof(uint32_t)));
	f->free_count = 0;
	f->store = store_inherit(&f->config) ?: store_create(&f->config);
	resume(f);
}

void frr_store_close(struct frr *f, bool keep)
{
	if (!keep)
		fdstore_remove(STORE_NAME);
	munmap(f->store, sizeof(*f->store));
	free(f->free_entries);
}

/* Returns NULL if there is no room. */
struct frr_stored_channel *frr_store_channel(struct frr *f, int fd)
{
	for (int i = 0; i < FRR_MAX_CHANNELS; i++) {
		struct frr_stored_channel *stored = &f->store->channels[i];

		if (stored->open)
			continue;
		*stored = (struct frr_stored_channel){ .opened_at = now_ns(),
						       .open = true };
		fdstore_put(channel_name(f, stored).s, fd);
		return stored;
	}
	return NULL;
}

void frr_store_drop_channel(struct frr *f, struct frr_stored_channel *stored)
{
	fdstore_remove(channel_name(f, stored).s);
	stored->open = false;
}

void frr_store_session_on(struct frr_stored_session *stored,
			  const struct frr_channel *c)
{
	stored->channel = c->stored - c->frr->store->channels + 1;
}

/* Returns NULL if there is no room. */
struct frr_stored_session *frr_store_session(struct frr *f)
{
	struct frr_store *store = f->store;

	if (f->free_count)
		return &store->sessions[f->free_entries[--f->free_count]];
	if (store->session_count < FRR_MAX_SESSIONS)
		return &store->sessions[store->session_count++];
	return NULL;
}

void frr_store_drop_session(struct frr *f, struct frr_stored_session *stored)
{
	*stored = (struct frr_stored_session){};
	f->free_entries[f->free_count++] = stored - f->store->sessions;
}
