/* SPDX-License-Identifier: GPL-2.0 */
/* The agent's one connection with the module. For sessions, see want.h. */
#ifndef _SBFD_KERNEL_H
#define _SBFD_KERNEL_H

#include <libsbfd.h>
#include <sys/queue.h>

/* NULL while the module is absent, since asking for it would run modprobe */
struct sbfd *kernel_handle(void);

struct kernel_watch {
	sbfd_event_fn *fn;
	void *arg;
	TAILQ_ENTRY(kernel_watch) list;
};

/* Watchers get each later event, in the order in which they began to watch. */
void kernel_watch(struct kernel_watch *w, sbfd_event_fn *fn, void *arg);
/* Does nothing to one that is zeroed. Not from an event. */
void kernel_unwatch(struct kernel_watch *w);

#endif /* _SBFD_KERNEL_H */
